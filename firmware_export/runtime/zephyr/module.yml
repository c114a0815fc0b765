name: restvolt
build:
  cmake: zephyr
  kconfig: zephyr/Kconfig
