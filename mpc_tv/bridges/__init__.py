"""Ways in from other tools: do-mpc models and loops, and plants on OPC UA. Each is imported when used."""
