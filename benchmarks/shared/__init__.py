"""What the benchmarks of several subjects share: reports, data and peers."""
