"""Pure interactions, as in ti(a, b): products of processes that each average zero."""
