measurements: [T_air]
estimator: {method: ekf, parameters: [C_air], measurement_noise: {T_air: 0.1}}
