# Two refrigerated display cases share a suction manifold, which two compressors keep at a low pressure. Under plain
# thermostats the cases' valves fall into step, and the compressors start far too often.
# The model is that of Larsen, Izadi-Zamanabadi and Wisniewski (ECC 2007), under its day load. The penalties, the
# start state and the rules are made up.
format: 1
name: supermarket
description: Two display cases with a valve each, and two compressors with their own starts and dwell times
time_unit: s

plant:
  states:
    P: {initial: 1.4, unit: bar}  # in the suction manifold
    T_goods1: {initial: 3.5, unit: degC}
    T_wall1: {initial: -2, unit: degC}  # of the evaporator
    T_air1: {initial: 4.5, unit: degC}
    M1: {initial: 0, unit: kg}  # liquid refrigerant in the evaporator, which holds 1 kg
    T_goods2: {initial: 3.5, unit: degC}
    T_wall2: {initial: -3, unit: degC}
    T_air2: {initial: 3.5, unit: degC}
    M2: {initial: 0, unit: kg}
  actuators:
    valve1: {shut: {v1: 0}, open: {v1: 1}}
    valve2: {shut: {v2: 0}, open: {v2: 1}}
    compressor1: {off: {c1: 0}, on: {c1: 0.5}}  # each has half of the rack's capacity
    compressor2: {off: {c2: 0}, on: {c2: 0.5}}
  initial_mode: {valve1: shut, valve2: shut, compressor1: off, compressor2: off}
  parameters: {Q_load: 3000, m_const: 0.2}  # W on each case; kg/s of vapour from other plant
  define:
    # Fits for the refrigerant R134a.
    T_evaporation: -4.3544*P^2 + 29.224*P - 51.2005
    latent_heat: (0.0217*P^2 - 0.1704*P + 2.2988)*1e5
    density: 4.6073*P + 0.3798
    density_slope: -0.0329*P^3 + 0.2161*P^2 - 0.4742*P + 5.4817
    work: (0.0265*P^3 - 0.4346*P^2 + 2.4923*P + 1.2189)*100  # kJ for each m³ that is compressed
    V: (c1 + c2)*0.81*0.08  # m³/s
    Q1: 4000*M1*(T_wall1 - T_evaporation)
    Q2: 4000*M2*(T_wall2 - T_evaporation)
  dynamics:
    P: ((Q1 + Q2)/latent_heat + m_const - V*density)/(5*density_slope)
    T_goods1: -300*(T_goods1 - T_air1)/200000
    T_wall1: (500*(T_air1 - T_wall1) - Q1)/(260*385)
    T_air1: (300*(T_goods1 - T_air1) + Q_load - 500*(T_air1 - T_wall1))/50000
    M1: v1*(1 - M1)/40 - (1 - v1)*Q1/latent_heat
    T_goods2: -300*(T_goods2 - T_air2)/200000
    T_wall2: (500*(T_air2 - T_wall2) - Q2)/(260*385)
    T_air2: (300*(T_goods2 - T_air2) + Q_load - 500*(T_air2 - T_wall2))/50000
    M2: v2*(1 - M2)/40 - (1 - v2)*Q2/latent_heat

objective:
  running: V*work/3600  # so an hour costs its mean power in kW

constraints:
  - {require: P <= 1.7, penalty: 1000/3600}
  - {require: 2 <= T_air1 <= 5, penalty: 10/3600}
  - {require: 2 <= T_air2 <= 5, penalty: 10/3600}

rules:
  - {max_starts: 6, per: 1 h, each: [compressor1.on, compressor2.on]}
  - {min_on: 1 min, each: [compressor1.on, compressor2.on]}
  - {min_off: 1 min, each: [compressor1.on, compressor2.on]}

controller: {step: 15 s, horizon: 10 min, substeps: 3}
simulation: {duration: 1 h}
