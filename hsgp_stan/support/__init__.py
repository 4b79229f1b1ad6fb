"""What every other folder uses: array types, size limits, the cache and the display of progress."""
