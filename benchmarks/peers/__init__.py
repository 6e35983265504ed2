"""What one would use instead of mpc_tv. Each drives the same simulated plant, and returns an Outcome."""
