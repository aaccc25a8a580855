# A trial on your PC. Copy this file to the folder that holds EhPolicy/, and run `esphome run host.yaml`.
# Each run is one wake: it logs the decision and the sleep, and ends.
esphome:
  name: trial

host:

mdns:
  disabled: true

external_components:
  - source: {type: local, path: EhPolicy/esphome}

logger:

sensor:
  - platform: template
    id: store_voltage
    unit_of_measurement: V
    lambda: return 3.8;

ehpolicy:
  sensor: store_voltage
  on_send:
    - logger.log: A packet would leave now
