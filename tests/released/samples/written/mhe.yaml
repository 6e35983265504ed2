measurements: [T_air]
estimator: {method: mhe, window: 3, parameters: [C_air], measurement_noise: {T_air: 0.1}}
