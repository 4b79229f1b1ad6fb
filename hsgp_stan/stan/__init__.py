"""Stan text: templates rendered into fragments, and fragments laid out as a program."""
