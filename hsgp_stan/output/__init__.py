"""What people look at and keep: descriptions, plots, the report and saved fits."""
