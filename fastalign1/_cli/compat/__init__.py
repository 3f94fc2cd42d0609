"""Commands that take the flags, and give the output, of fast_align and its helper programs."""
