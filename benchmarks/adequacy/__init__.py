"""Does the automatic basis match the exact GP, does the check tell, and are the draws calibrated?"""
