"""Who fits the cases: this package, its earlier releases, and other tools."""
