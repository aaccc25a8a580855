idf_component_register(SRCS main.c board.c PRIV_REQUIRES EhPolicy esp_adc esp_timer)
