"""Controlling a real plant as a long-running service, whichever protocol reaches it.

`runner` puts the parts together. `loop` reads, decides and writes at each tick, through the interface in
`transport`, and `confirmation` decides when a commanded switch counts as made. `running_plant` is the
simulated plant that `mpc-tv plant` puts behind the same transports.
"""
