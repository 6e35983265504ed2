# Solar collectors heat a hot water store. An adsorption machine, which is either on or off, uses that
# heat to chill a cold water store. A fan coil fed from the cold store keeps a room between 21.5 and
# 22.5 °C. The aim is the least electricity, with at most 8 switches of the machine in any 24 hours.
#
# A five-state reduction of the plant at Karlsruhe University of Applied Sciences, as modelled by
# A. Bürger, A. Altmann-Dieses and M. Diehl (github.com/adbuerger/stcs-mimpc, BSD 3-Clause). The machine's
# and the solar pumps' electric powers are from CAMINO (A. Ghezzi, W. Van Roy, S. Sager, M. Diehl).
# The weather is NREL's TMY3 record for Greensboro, North Carolina. docs/plants.md has the details.
format: 1
name: adsorption-cooling
description: A solar-driven adsorption chiller cools a room through a July day, on 8 switches
time_unit: h
start: 1981-07-08T00:00-05:00

plant:
  states:
    T_collector: {initial: 26, unit: degC}  # the flat-plate field with its pipes
    T_hot: {initial: 72, unit: degC}        # hot store, 2 m³
    T_cold: {initial: 16, unit: degC}       # cold store, 1 m³
    T_room: {initial: 22.3, unit: degC}     # room air
    T_mass: {initial: 23.7, unit: degC}     # walls and floors

  modes:
    off: {machine: 0}
    on: {machine: 1}
  initial_mode: off

  inputs:  # speeds
    solar_pump: {min: 0, max: 1}
    fan_coil_pump: {min: 0, max: 1}

  signals:  # °C and W/m², hourly, 7 to 16 July
    T_out: {file: data/weather-greensboro-july.csv, column: T_amb}
    I_collector: {file: data/weather-greensboro-july.csv, column: I_fp}
    I_direct: {file: data/weather-greensboro-july.csv, column: I_dir}
    I_diffuse: {file: data/weather-greensboro-july.csv, column: I_dif}

  parameters:
    # Heat capacities, J/K
    C_collector: 1.005e6
    C_hot: 8.364e6
    C_cold: 4.182e6
    C_room: 1.164e7
    C_mass: 1.952e8
    # Losses to the outdoor air, W/K
    L_collector: 371.5
    L_hot: 6.25
    L_room: 29.3
    L_mass: 138.9
    # Conductances, W/K
    G_solar: 1526      # collector to hot store, at full pump speed
    G_coil_air: 805    # the fan coil's air side
    G_coil_water: 2091 # its water side, at full pump speed
    G_mass: 1016       # room air to walls
    # Areas that take in the sun, m²
    A_collector: 45.69
    A_room_direct: 0.806
    A_room_diffuse: 1.205
    A_mass_direct: 2.5
    A_mass_diffuse: 2.973
    # Electric powers at full speed, kW
    P_machine: 1.5
    P_solar_pump: 0.7
    P_fan_coil_pump: 0.4
    # The recooling water is this much warmer than the outdoor air, K
    dT_recooling: 2

  define:
    # The machine's curves, fitted in the temperatures of the three circuits that enter it.
    T_recooling: T_out + dT_recooling
    cooling_fit: >-  # kW
      -5.6924 + 1.12102*T_cold + 0.291654*T_hot - 0.484546*T_recooling
      - 0.00585722*T_cold^2 - 0.00140483*T_hot^2 + 0.00795341*T_recooling^2
      + 0.00399118*T_cold*T_hot - 0.0287113*T_cold*T_recooling - 0.00221606*T_hot*T_recooling
      + 5.42825e-5*T_cold*T_hot*T_recooling
    cop_fit: >-
      2.03268 - 0.116526*T_cold - 0.0165648*T_hot - 0.043367*T_recooling
      - 0.00074309*T_cold^2 - 0.000105659*T_hot^2 - 0.00172085*T_recooling^2
      + 0.00113422*T_cold*T_hot + 0.00540221*T_cold*T_recooling + 0.00116735*T_hot*T_recooling
      - 3.87996e-5*T_cold*T_hot*T_recooling
    # Both fits turn negative on a hot day, and their ratio has a pole. A smooth maximum floors the
    # cooling power at 0 and the coefficient of performance at 0.1.
    cop: (cop_fit + 0.1 + sqrt((cop_fit - 0.1)^2 + 0.01^2)) / 2

    # Heat flows, W
    Q_chill: 1000 * (cooling_fit + sqrt(cooling_fit^2 + 0.1^2)) / 2  # out of the cold store, when running
    Q_drive: Q_chill / cop                                           # out of the hot store, when running
    Q_solar: G_solar * solar_pump * (T_collector - T_hot)
    G_coil: G_coil_air * G_coil_water * fan_coil_pump / (G_coil_air + G_coil_water * fan_coil_pump)
    Q_coil: G_coil * (T_room - T_cold)
    Q_mass: G_mass * (T_mass - T_room)
    Q_sun_room: A_room_direct * I_direct + A_room_diffuse * I_diffuse
    Q_sun_mass: A_mass_direct * I_direct + A_mass_diffuse * I_diffuse

  dynamics:  # W over J/K is K/s; 3600 makes it K/h
    T_collector: 3600 * (A_collector * I_collector - L_collector * (T_collector - T_out) - Q_solar) / C_collector
    T_hot: 3600 * (Q_solar - machine * Q_drive - L_hot * (T_hot - T_out)) / C_hot
    T_cold: 3600 * (Q_coil - machine * Q_chill) / C_cold
    T_room: 3600 * (Q_mass + L_room * (T_out - T_room) + Q_sun_room - Q_coil) / C_room
    T_mass: 3600 * (-Q_mass + L_mass * (T_out - T_mass) + Q_sun_mass) / C_mass

objective:  # kW, so the cost is in kWh
  running: P_machine * machine + P_solar_pump * solar_pump + P_fan_coil_pump * fan_coil_pump

# All soft, in kW/K²: the relaxed optimum rides on these limits, and no on/off plan can follow it exactly.
constraints:
  - {require: 21.5 <= T_room <= 22.5, penalty: 100}
  - {require: T_collector <= 98, penalty: 1}
  - {require: 55 <= T_hot <= 95, penalty: 1, in: [on]}
  - {require: 10 <= T_cold <= 26, penalty: 1, in: [on]}

rules:
  - {max_switches: 8, per: horizon}

controller:
  step: 15 min
  horizon: 24 h
  substeps: 2  # the collector's time constant is only 8 min

simulation:
  duration: 24 h
