"""Integer kernels, written so that C99 can repeat them bit for bit."""
