# pumps-daily.yaml with its limits due at midnight, and one day of demand that repeats.
format: 1
extends: pumps.yaml
name: pumps-daily-at
plant:
  signals:
    pattern:
      file: null
      times: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23]
      values: [0.62, 0.62, 0.67, 0.76, 0.91, 1.1, 1.48, 1.71, 1.48, 1.02, 0.73, 0.55,
               0.49, 0.55, 0.73, 1.02, 1.36, 1.53, 1.53, 1.36, 1.1, 0.91, 0.76, 0.67]
      repeat: 24 h
constraints:
  - {require: 0.5 <= h5 <= 5}
  - {require: 0.5 <= h6 <= 10}
  - {require: h5 >= 4.5, at: "00:00"}
  - {require: h6 >= 9.5, at: "00:00"}
controller: {until: null}
simulation: {duration: 72 h}
