# west build -b nucleo_wl55jc EhPolicy/samples/zephyr
cmake_minimum_required(VERSION 3.20)
get_filename_component(library "${CMAKE_CURRENT_SOURCE_DIR}/../.." ABSOLUTE) # the folder EhPolicy
list(APPEND EXTRA_ZEPHYR_MODULES "${library}")
find_package(Zephyr REQUIRED HINTS $ENV{ZEPHYR_BASE})
project(lorawan_node)
target_sources(app PRIVATE src/main.c src/link.c)
