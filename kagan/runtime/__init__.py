"""What all numerical code runs on: arrays, threads, compiled kernels, memory and progress."""
