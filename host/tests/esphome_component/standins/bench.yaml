# ESPHome's own deep_sleep and the component's ESP32 code, on the PC. The environment scripts each wake.
esphome:
  name: bench
  on_boot:
    - if:
        condition: {lambda: return given("early_sleep");}
        then: [deep_sleep.enter]
    - if:
        condition: {lambda: return given("prevent_ms");}
        then:
          - deep_sleep.prevent
          - delay: !lambda return given("prevent_ms");
          - deep_sleep.allow

host:

mdns:
  disabled: true

external_components:
  - source: {type: local, path: EhPolicy/esphome}
  - source: {type: local, path: standins}

logger:

slow_network:

deep_sleep:

sensor:
  - platform: template
    id: store_voltage
    unit_of_measurement: mV
    update_interval: never
    lambda: |-
      static int readings = 0;
      const char *name = readings++ == 0 ? "reading_mv" : "trough_mv";
      if (!getenv(name))
        return {};
      return given(name);
    on_value:
      - if:
          condition: {lambda: return getenv("cut_off_mv") && x < given("cut_off_mv");}
          then: [deep_sleep.enter]

ehpolicy:
  sensor: store_voltage
  max_awake: 5s
  load_pins: [4, {number: 5, inverted: true}]
  on_send:
    - lambda: printf("packet at setting %u and %.2f dBm, after %u ms\n", setting, power_dbm, millis());
    - if:
        condition: {lambda: return getenv("table");}
        then:
          - ehpolicy.update: !lambda |-
              std::string bytes(strlen(getenv("table")) / 2, 0);
              parse_hex(getenv("table"), reinterpret_cast<uint8_t *>(bytes.data()), bytes.size());
              return bytes;
    - delay: !lambda return given("send_ms");
    - if:
        condition: {lambda: return given("own_sleep");}
        then: [deep_sleep.enter: {sleep_duration: 1s}]
    - lambda: puts("on_send finished");
