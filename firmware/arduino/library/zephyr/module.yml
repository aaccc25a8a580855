name: ehpolicy
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
