"""Speed and memory, beside peers on the same tables in the same run."""
