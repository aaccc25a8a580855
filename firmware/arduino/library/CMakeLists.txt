# add_subdirectory(EhPolicy), then target_link_libraries(your_firmware PRIVATE ehpolicy).
# It is an ESP-IDF component too. Zephyr finds its module in zephyr/.
cmake_minimum_required(VERSION 3.13...3.25)

if(ESP_PLATFORM AND COMMAND idf_component_register)
    idf_component_register(SRC_DIRS src INCLUDE_DIRS src PRIV_REQUIRES nvs_flash)
    include(cmake/rebuild.cmake)
    ehpolicy_rebuild_on_change(${COMPONENT_LIB})
    return()
endif()

project(ehpolicy LANGUAGES C)
if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    enable_language(CXX)
endif()

file(GLOB core_sources src/*.c)
add_library(ehpolicy STATIC ${core_sources})
add_library(ehpolicy::ehpolicy ALIAS ehpolicy)
target_include_directories(ehpolicy PUBLIC src)
include(cmake/rebuild.cmake)
ehpolicy_rebuild_on_change(ehpolicy)

# A project in C alone gets the core and the table, and needs no C++ compiler.
file(GLOB class_sources src/*.cpp)
if(TARGET zephyr_interface)
    # Zephyr keeps its flags there, even the CPU's and the languages' standards. Without them a call may crash.
    target_link_libraries(ehpolicy PRIVATE zephyr_interface)
    add_dependencies(ehpolicy zephyr_generated_headers)
    if(CONFIG_CPP)
        target_sources(ehpolicy PRIVATE ${class_sources})
    endif()
else()
    target_compile_features(ehpolicy PRIVATE c_std_99)
    if(CMAKE_CXX_COMPILER_LOADED)
        target_sources(ehpolicy PRIVATE ${class_sources})
        target_compile_features(ehpolicy PUBLIC cxx_std_11)
    endif()
endif()
