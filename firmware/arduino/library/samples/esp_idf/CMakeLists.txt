# idf.py -C EhPolicy/samples/esp_idf set-target esp32c3 build
cmake_minimum_required(VERSION 3.16)
set(EXTRA_COMPONENT_DIRS "${CMAKE_CURRENT_LIST_DIR}/../..") # not needed with EhPolicy in your own components/
set(COMPONENTS main)
include($ENV{IDF_PATH}/tools/cmake/project.cmake)
project(sleeping_node)
