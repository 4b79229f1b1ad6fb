"""The results of the papers behind the other bases, ours beside theirs."""
