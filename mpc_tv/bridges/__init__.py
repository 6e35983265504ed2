"""Ways in from other tools: do-mpc, and the service with its transports. Each is imported when used."""
