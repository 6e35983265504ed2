opcua:
  nodes:
    states:
      T_air: nsu=urn:mpc-tv:plant;s=states.T_air
      T_wall: nsu=urn:mpc-tv:plant;s=states.T_wall
    inputs: {fan: "nsu=urn:mpc-tv:plant;s=inputs.fan"}
    mode: nsu=urn:mpc-tv:plant;s=mode
