# An ESP32 that reports over MQTT as often as its table allows. Copy this file to the folder that holds
# EhPolicy/, fill in the network, and run `esphome run esp32.yaml`.
esphome:
  name: harvester

esp32:
  variant: esp32c3
  framework:
    type: esp-idf

external_components:
  - source: {type: local, path: EhPolicy/esphome}

logger:

wifi:
  ssid: your-network
  password: your-password
  fast_connect: true

ota:
  - platform: esphome
    password: your-ota-password

safe_mode:
  disabled: true

deep_sleep:
  id: sleep_control

sensor:
  # The store feeds this pin through 1 MOhm, with 220 kOhm and 100 nF to ground. Count their current as leakage.
  - platform: adc
    id: store_voltage
    name: Store voltage
    pin: GPIO3
    attenuation: 2.5db
    samples: 16
    update_interval: never
    filters:
      - multiply: 5.545  # trim it against a meter

ehpolicy:
  sensor: store_voltage
  deep_sleep_id: sleep_control
  max_awake: 10s  # in the scenario, a packet must cost this long on Wi-Fi
  on_send:
    # Take your measurements here, with component.update.
    - wait_until: mqtt.connected
    - delay: 1s  # for the states to leave, and for retained messages to arrive

mqtt:
  broker: your-broker
  # Without these two, Home Assistant would show a sleeping node as unavailable.
  birth_message:
  will_message:
  on_message:
    # A new table: mosquitto_pub -r -t harvester/table -f policy.ehp
    - topic: harvester/table
      then:
        - if:
            condition:
              lambda: return !x.empty();
            then:
              - ehpolicy.update: !lambda return x;
              # Clear it, or it would later replace the table of a new firmware.
              - mqtt.publish: {topic: harvester/table, payload: "", retain: true}
    # Time for an OTA update, which the table has not paid for: mosquitto_pub -r -t harvester/stay_awake -m ON
    - topic: harvester/stay_awake
      payload: "ON"
      then:
        - deep_sleep.prevent: sleep_control
        - mqtt.publish: {topic: harvester/stay_awake, payload: "OFF", retain: true}
        - delay: 2min
        - deep_sleep.allow: sleep_control
