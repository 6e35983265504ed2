# The solar cooling plant at Karlsruhe University of Applied Sciences in full: two collector fields, a
# layered hot store, an adsorption machine that can also pass the recooling tower's water straight to
# the cold store (free cooling), a fan coil and three zones of a building. 28 states, 3 modes, 6 inputs.
#
# Equations, parameters and limits follow the model of A. Bürger, A. Altmann-Dieses and M. Diehl
# (github.com/adbuerger/stcs-mimpc, BSD 3-Clause). The weather is NREL's TMY3 record for Greensboro,
# North Carolina. docs/plants.md lists where this file departs from the source.
format: 1
name: adsorption-cooling-full
description: The whole Karlsruhe solar cooling plant, with 28 stiff states, 3 modes and minimum times
time_unit: h
start: 1981-07-14T00:00-05:00  # the dullest day of the record; on a clear one the collectors overheat

plant:
  states:
    # Hot store, four layers from top to bottom
    T_hot1: {initial: 62, unit: degC}
    T_hot2: {initial: 58, unit: degC}
    T_hot3: {initial: 54, unit: degC}
    T_hot4: {initial: 50, unit: degC}
    # Cold store, top and bottom
    T_cold1: {initial: 16, unit: degC}
    T_cold2: {initial: 14, unit: degC}
    # Flat-plate and vacuum-tube fields, each with its outlet
    T_plate: {initial: 26, unit: degC}
    T_plate_out: {initial: 26, unit: degC}
    T_tube: {initial: 28, unit: degC}
    T_tube_out: {initial: 28, unit: degC}
    # Pipes to and from the fields
    T_feed: {initial: 26, unit: degC}
    T_return: {initial: 26, unit: degC}
    # Counterflow heat exchanger: its collector side, then its store side, each in flow direction
    T_primary1: {initial: 30, unit: degC}
    T_primary2: {initial: 30, unit: degC}
    T_primary3: {initial: 30, unit: degC}
    T_primary4: {initial: 30, unit: degC}
    T_secondary1: {initial: 30, unit: degC}
    T_secondary2: {initial: 30, unit: degC}
    T_secondary3: {initial: 30, unit: degC}
    T_secondary4: {initial: 30, unit: degC}
    # Fan coil
    T_coil_air: {initial: 20, unit: degC}
    T_coil_water: {initial: 18, unit: degC}
    # Three zones of the building; comfort is judged in the first
    T_mass1: {initial: 22, unit: degC}
    T_mass2: {initial: 22, unit: degC}
    T_mass3: {initial: 22, unit: degC}
    T_room1: {initial: 22, unit: degC}
    T_room2: {initial: 22, unit: degC}
    T_room3: {initial: 22, unit: degC}

  modes:
    off: {machine: 0, tower: 0}
    adsorption: {machine: 1, tower: 0}
    free_cooling: {machine: 0, tower: 1}
  initial_mode: off

  inputs:
    collector_pump: {min: 0, max: 1}
    valve: {min: 0.25, max: 0.884, change_penalty: 0.1}  # larger sends more through the flat plates
    fan_coil_pump: {min: 0, max: 1}
    store_pump: {min: 0, max: 1}  # between heat exchanger and hot store
    # What the store pump draws from the bottom layer, and what the machine returns to it.
    # The rest of either flow uses the second layer.
    bottom_draw: {min: 0, max: 0.625, change_penalty: 0.1, unit: kg/s}
    bottom_return: {min: 0, max: 0.693, change_penalty: 0.1, unit: kg/s}

  signals:  # °C and W/m²
    T_out: {file: data/weather-greensboro-july.csv, column: T_amb}
    I_plate: {file: data/weather-greensboro-july.csv, column: I_fp}
    I_tube: {file: data/weather-greensboro-july.csv, column: I_vt}
    I_direct: {file: data/weather-greensboro-july.csv, column: I_dir}
    I_diffuse: {file: data/weather-greensboro-july.csv, column: I_dif}

  parameters:
    # Specific heats, J/(kg K)
    c_water: 4182
    c_fluid: 3800  # in the collector circuit
    c_air: 1005
    # Flows, kg/s
    m_store_max: 0.625
    m_coil_max: 0.5
    m_drive: 0.693  # hot water through the running machine
    m_chill: 0.8    # cold water through the running machine
    m_free: 0.693   # cold water in free cooling
    m_air: 1.728    # through the fan coil
    # Contents, kg
    W_hot: 500      # one layer
    W_cold: 500     # one layer
    W_outlet: 2     # one field's outlet
    W_cell: 0.95    # one cell of the heat exchanger
    # Heat capacities, J/K
    C_plate: 248552
    C_tube: 445931
    C_pipe: 378160
    C_coil_air: 795.97
    C_coil_water: 60220.8
    C_room: 970000
    C_mass1: 4.6e7
    C_mass23: 1.4e6
    # Losses to the outdoor air, W/K
    L_hot1: 1.15482
    L_hot2: 2.89951
    L_hot3: 1.19537
    L_hot4: 1
    L_outlet: 1
    L_pipe: 133.144
    # The fields: area in m², optical efficiency, loss in W/(m² K)
    A_plate: 53.284
    eta_plate: 0.857461
    k_plate: 1.97512
    A_tube: 31.136
    eta_tube: 0.835968
    k_tube: 1.76747
    # Heat transfer: an exchanger cell's area in m² and coefficient in W/(m² K); the fan coil in W/K
    A_cell: 1.005
    k_cell: 22535.7
    G_coil: 1500
    # Thermal resistances of the building, K/W
    R_room_out: 0.409626
    R_room_room: 0.00742401
    R_mass1_out: 0.0323477
    R_mass23_out: 0.524225
    R_room_mass1: 0.00586922
    R_room_mass23: 0.0239197
    # The shares of the fan coil's duty that zones 1 and 2 feel. They add up to 3.2 %, as in the source.
    share1: 0.0136789
    share2: 0.0185306
    dT_recooling: 2  # K above the outdoor air
    smoothing: 0.01  # (kg/s)², of the direction of flow in the hot store; it also mixes the layers at rest

  tables:
    # Flow through each field in kg/s: a row for each valve position, a column for each pump speed.
    # The speeds -0.1 and 1.1 are never used, but they shape the spline.
    plate_flow:
      grid: &valve_and_pump
        - [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        - [-0.1, 0, 0.4, 0.6, 0.8, 1, 1.1]
      values:
        - [0.00116667, 0, 0.02765, 0.03511667, 0.04258333, 0.04993333, 0.04993333]
        - [0.00116667, 0, 0.02765, 0.03511667, 0.04258333, 0.04993333, 0.04993333]
        - [0.0035, 0, 0.08343, 0.11165333, 0.13568, 0.15895333, 0.15895333]
        - [0.005, 0, 0.12508167, 0.16568, 0.20563333, 0.2397, 0.2397]
        - [0.0055, 0, 0.13999333, 0.1859, 0.22790167, 0.26488, 0.26488]
        - [0.006, 0, 0.14969167, 0.19844, 0.24394167, 0.28695333, 0.28695333]
        - [0.00633333, 0, 0.15706667, 0.21070833, 0.25807, 0.310775, 0.310775]
        - [0.0075, 0, 0.17047833, 0.229775, 0.28826667, 0.34190833, 0.34190833]
        - [0.0095, 0, 0.20687333, 0.27500667, 0.331775, 0.37235333, 0.37235333]
        - [0.013, 0, 0.24111667, 0.31581, 0.38300833, 0.44705167, 0.44705167]
        - [0.013, 0, 0.24111667, 0.31581, 0.38300833, 0.44705167, 0.44705167]
    tube_flow:
      grid: *valve_and_pump
      values:
        - [0.0155, 0, 0.36735, 0.46655, 0.56575, 0.6634, 0.6634]
        - [0.0155, 0, 0.36735, 0.46655, 0.56575, 0.6634, 0.6634]
        - [0.01316667, 0, 0.32157, 0.41501333, 0.50432, 0.59438, 0.59438]
        - [0.01166667, 0, 0.29325167, 0.37932, 0.4577, 0.54363333, 0.54363333]
        - [0.01116667, 0, 0.28167333, 0.3641, 0.44043167, 0.52345333, 0.52345333]
        - [0.01066667, 0, 0.271975, 0.34822667, 0.42439167, 0.50138, 0.50138]
        - [0.01033333, 0, 0.25626667, 0.33095833, 0.39859667, 0.464225, 0.464225]
        - [0.00916667, 0, 0.217855, 0.275225, 0.3384, 0.39975833, 0.39975833]
        - [0.00716667, 0, 0.15479333, 0.19832667, 0.243225, 0.30098, 0.30098]
        - [0.00366667, 0, 0.06721667, 0.08752333, 0.10865833, 0.13128167, 0.13128167]
        - [0.00366667, 0, 0.06721667, 0.08752333, 0.10865833, 0.13128167, 0.13128167]

  define:
    # Flows, kg/s
    m_plate: plate_flow(valve, collector_pump)
    m_tube: tube_flow(valve, collector_pump)
    m_fields: m_plate + m_tube
    m_store: m_store_max * store_pump
    m_coil: m_coil_max * fan_coil_pump
    m_down: m_store - machine * m_drive  # from hot layer 1 to 2
    m_up: bottom_return - bottom_draw    # from hot layer 4 towards 2

    # The machine's curves, fitted in the temperatures of the three circuits that enter it.
    T_recooling: T_out + dT_recooling
    cooling_fit: >-  # kW
      -5.6924 + 1.12102*T_cold1 + 0.291654*T_hot1 - 0.484546*T_recooling
      - 0.00585722*T_cold1^2 - 0.00140483*T_hot1^2 + 0.00795341*T_recooling^2
      + 0.00399118*T_cold1*T_hot1 - 0.0287113*T_cold1*T_recooling - 0.00221606*T_hot1*T_recooling
      + 5.42825e-5*T_cold1*T_hot1*T_recooling
    cop_fit: >-
      2.03268 - 0.116526*T_cold1 - 0.0165648*T_hot1 - 0.043367*T_recooling
      - 0.00074309*T_cold1^2 - 0.000105659*T_hot1^2 - 0.00172085*T_recooling^2
      + 0.00113422*T_cold1*T_hot1 + 0.00540221*T_cold1*T_recooling + 0.00116735*T_hot1*T_recooling
      - 3.87996e-5*T_cold1*T_hot1*T_recooling
    # Both fits turn negative on a hot day, and their ratio has a pole. A smooth maximum floors the
    # cooling power at 0 and the coefficient of performance at 0.1.
    cop: (cop_fit + 0.1 + sqrt((cop_fit - 0.1)^2 + 0.01^2)) / 2
    Q_chill: 1000 * (cooling_fit + sqrt(cooling_fit^2 + 0.1^2)) / 2  # W
    T_drive_out: T_hot1 - Q_chill / cop / (m_drive * c_water)
    T_chill_out: T_cold1 - Q_chill / (m_chill * c_water)

    # What a flow carries between two hot layers, in kg K/s: the upwind temperature, smoothed.
    carried12: (m_down * (T_hot1 + T_hot2) + sqrt(m_down^2 + smoothing) * (T_hot1 - T_hot2)) / 2
    carried32: (m_up * (T_hot3 + T_hot2) + sqrt(m_up^2 + smoothing) * (T_hot3 - T_hot2)) / 2
    carried43: (m_up * (T_hot4 + T_hot3) + sqrt(m_up^2 + smoothing) * (T_hot4 - T_hot3)) / 2

    # Heat flows, W
    Q_plate: A_plate * (eta_plate * I_plate - k_plate * (T_plate - T_out))
    Q_tube: A_tube * (eta_tube * I_tube - k_tube * (T_tube - T_out))
    Q_cell1: A_cell * k_cell * (T_primary1 - T_secondary4)
    Q_cell2: A_cell * k_cell * (T_primary2 - T_secondary3)
    Q_cell3: A_cell * k_cell * (T_primary3 - T_secondary2)
    Q_cell4: A_cell * k_cell * (T_primary4 - T_secondary1)
    Q_coil: G_coil * (T_coil_air - T_coil_water)
    Q_mass1: (T_mass1 - T_room1) / R_room_mass1
    Q_mass2: (T_mass2 - T_room2) / R_room_mass23
    Q_mass3: (T_mass3 - T_room3) / R_room_mass23
    Q_room12: (T_room1 - T_room2) / R_room_room
    Q_room23: (T_room2 - T_room3) / R_room_room
    # The factors are the areas in m² through which the sun reaches each part.
    Q_sun_mass1: 0.535180122166 * I_direct + 0.652173308523 * I_diffuse
    Q_sun_mass2: 0.0392769892450 * I_direct + 0.0439466540794 * I_diffuse
    Q_sun_mass3: 0.0505736980485 * I_direct + 0.0471628060367 * I_diffuse
    Q_sun_room2: 0.0434983528105 * I_direct + 0.0838252997603 * I_diffuse
    Q_sun_room3: 0.157981031054 * I_direct + 0.217300070094 * I_diffuse

  dynamics:  # the balances are per second; 3600 makes them per hour
    T_hot1: >-
      3600 / W_hot * (m_store * T_secondary4 - machine * m_drive * T_hot1 - carried12
      - L_hot1 * (T_hot1 - T_out) / c_water)
    T_hot2: >-
      3600 / W_hot * ((machine * m_drive - bottom_return) * T_drive_out - (m_store - bottom_draw) * T_hot2
      + carried12 + carried32 - L_hot2 * (T_hot2 - T_out) / c_water)
    T_hot3: 3600 / W_hot * (carried43 - carried32 - L_hot3 * (T_hot3 - T_out) / c_water)
    T_hot4: >-
      3600 / W_hot * (bottom_return * T_drive_out - bottom_draw * T_hot4 - carried43
      - L_hot4 * (T_hot4 - T_out) / c_water)

    T_cold1: >-
      3600 / W_cold * (m_coil * (T_coil_water - T_cold1)
      + (machine * (m_chill - m_coil) + tower * (m_free - m_coil)) * (T_cold2 - T_cold1))
    T_cold2: >-
      3600 / W_cold * ((1 - machine - tower) * m_coil * (T_cold1 - T_cold2)
      + machine * m_chill * (T_chill_out - T_cold2) + tower * m_free * (T_recooling - T_cold2))

    T_plate: 3600 / C_plate * (m_plate * c_fluid * (T_feed - T_plate) + Q_plate)
    T_plate_out: 3600 / W_outlet * (m_plate * (T_plate - T_plate_out) - L_outlet * (T_plate_out - T_out) / c_fluid)
    T_tube: 3600 / C_tube * (m_tube * c_fluid * (T_feed - T_tube) + Q_tube)
    T_tube_out: 3600 / W_outlet * (m_tube * (T_tube - T_tube_out) - L_outlet * (T_tube_out - T_out) / c_fluid)
    T_feed: 3600 / C_pipe * (m_fields * c_fluid * (T_primary4 - T_feed) - L_pipe * (T_feed - T_out))
    T_return: >-
      3600 / C_pipe * (m_plate * c_fluid * (T_plate_out - T_return) + m_tube * c_fluid * (T_tube_out - T_return)
      - L_pipe * (T_return - T_out))

    T_primary1: 3600 / W_cell * (m_fields * (T_return - T_primary1) - Q_cell1 / c_fluid)
    T_primary2: 3600 / W_cell * (m_fields * (T_primary1 - T_primary2) - Q_cell2 / c_fluid)
    T_primary3: 3600 / W_cell * (m_fields * (T_primary2 - T_primary3) - Q_cell3 / c_fluid)
    T_primary4: 3600 / W_cell * (m_fields * (T_primary3 - T_primary4) - Q_cell4 / c_fluid)
    T_secondary1: >-
      3600 / W_cell * ((m_store - bottom_draw) * (T_hot2 - T_secondary1) + bottom_draw * (T_hot4 - T_secondary1)
      + Q_cell4 / c_water)
    T_secondary2: 3600 / W_cell * (m_store * (T_secondary1 - T_secondary2) + Q_cell3 / c_water)
    T_secondary3: 3600 / W_cell * (m_store * (T_secondary2 - T_secondary3) + Q_cell2 / c_water)
    T_secondary4: 3600 / W_cell * (m_store * (T_secondary3 - T_secondary4) + Q_cell1 / c_water)

    T_coil_air: 3600 / C_coil_air * (m_air * c_air * (T_room1 - T_coil_air) - Q_coil)
    T_coil_water: 3600 / C_coil_water * (m_coil * c_water * (T_cold2 - T_coil_water) + Q_coil)

    T_mass1: 3600 / C_mass1 * ((T_out - T_mass1) / R_mass1_out - Q_mass1 + Q_sun_mass1)
    T_mass2: 3600 / C_mass23 * ((T_out - T_mass2) / R_mass23_out - Q_mass2 + Q_sun_mass2)
    T_mass3: 3600 / C_mass23 * ((T_out - T_mass3) / R_mass23_out - Q_mass3 + Q_sun_mass3)
    T_room1: 3600 / C_room * ((T_out - T_room1) / R_room_out + Q_mass1 - Q_room12 - share1 * Q_coil)
    T_room2: >-
      3600 / C_room * ((T_out - T_room2) / R_room_out + Q_mass2 + Q_room12 - Q_room23 - share2 * Q_coil
      + Q_sun_room2)
    T_room3: 3600 / C_room * ((T_out - T_room3) / R_room_out + Q_mass3 + Q_room23 + Q_sun_room3)

# The source adds up its terms once per interval, whatever the interval's length. Here they are integrated
# over hours, so the pumps' weights and every penalty are 4 times the source's: on 15 min steps the integral
# then matches its sum, and the long intervals far ahead count for the time that they cover. A change_penalty
# is charged per step in both and stays 0.1. Running the machine costs nothing.
objective:
  running: 4 * (0.01 * collector_pump + 0.001 * store_pump + 0.01 * fan_coil_pump)

constraints:
  - {require: 21.5 <= T_room1 <= 22.5, penalty: 40}  # comfort
  # The machine's operating range
  - {require: T_cold1 >= 10, penalty: 16, in: [adsorption]}
  - {require: T_hot1 >= 55, penalty: 16, in: [adsorption]}
  - {require: T_recooling >= 15, penalty: 16, in: [adsorption]}
  - {require: T_cold1 <= 26, penalty: 6, in: [adsorption]}
  - {require: T_hot1 <= 95, penalty: 6, in: [adsorption]}
  - {require: T_recooling <= 40, penalty: 6, in: [adsorption]}
  # Full pump speed once a field passes 65 °C
  - {require: (T_plate - 65) * (1 - collector_pump) <= 0.1}
  - {require: (T_tube - 65) * (1 - collector_pump) <= 0.1}
  # A part of a flow cannot exceed the whole
  - {require: bottom_draw <= m_store}
  - {require: bottom_return <= machine * m_drive}
  # Nothing may freeze or boil
  - {require: 5 <= T_hot1 <= 98, penalty: 8}
  - {require: 5 <= T_hot2 <= 98, penalty: 8}
  - {require: 5 <= T_hot3 <= 98, penalty: 8}
  - {require: 5 <= T_hot4 <= 98, penalty: 8}
  - {require: 5 <= T_cold1 <= 98, penalty: 8}
  - {require: 5 <= T_cold2 <= 98, penalty: 8}
  - {require: 5 <= T_plate <= 98, penalty: 8}
  - {require: 5 <= T_plate_out <= 98, penalty: 8}
  - {require: 5 <= T_tube <= 98, penalty: 8}
  - {require: 5 <= T_tube_out <= 98, penalty: 8}
  - {require: 5 <= T_feed <= 98, penalty: 8}
  - {require: 5 <= T_return <= 98, penalty: 8}
  - {require: 5 <= T_primary1 <= 98, penalty: 8}
  - {require: 5 <= T_primary2 <= 98, penalty: 8}
  - {require: 5 <= T_primary3 <= 98, penalty: 8}
  - {require: 5 <= T_primary4 <= 85, penalty: 8}
  - {require: 5 <= T_secondary1 <= 98, penalty: 8}
  - {require: 5 <= T_secondary2 <= 98, penalty: 8}
  - {require: 5 <= T_secondary3 <= 98, penalty: 8}
  - {require: 5 <= T_secondary4 <= 98, penalty: 8}
  - {require: 5 <= T_coil_air <= 98, penalty: 8}
  - {require: 5 <= T_coil_water <= 98, penalty: 8}
  - {require: 5 <= T_mass1 <= 98, penalty: 8}
  - {require: 5 <= T_mass2 <= 98, penalty: 8}
  - {require: 5 <= T_mass3 <= 98, penalty: 8}
  - {require: 5 <= T_room1 <= 98, penalty: 8}
  - {require: 5 <= T_room2 <= 98, penalty: 8}
  - {require: 5 <= T_room3 <= 98, penalty: 8}

rules:
  - {min_on: 1 h, of: adsorption}
  - {min_off: 30 min, of: adsorption}
  - {min_on: 15 min, of: free_cooling}
  - {min_off: 15 min, of: free_cooling}

controller:
  step: 15 min
  horizon: 24 h
  integrator: radau  # time constants run from 0.08 s to 12 days
  tolerance: 1e-3
  max_iterations: 250
  coarsen:           # 19 intervals in place of 96
    - {after: 1 h, step: 30 min}
    - {after: 2 h, step: 1 h}
    - {after: 6 h, step: 2 h}

simulation:
  duration: 24 h
