"""The suites, which pair cases with contestants and declare their tables."""
