# pumps.yaml for three days on a receding horizon. A signal stands in for a limit that falls due each midnight.
format: 1
extends: pumps.yaml
name: pumps-daily
plant:
  signals:
    midnight: max(0, 1 - 4*abs(mod(t + 12, 24) - 12))
constraints:
  - {require: 0.5 <= h5 <= 5}
  - {require: 0.5 <= h6 <= 10}
  - {require: h5 >= 4.5*midnight}
  - {require: h6 >= 9.5*midnight}
controller: {until: null}
simulation: {duration: 72 h}
