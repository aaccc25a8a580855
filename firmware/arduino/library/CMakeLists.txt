# add_subdirectory(EhPolicy), then target_link_libraries(your_firmware PRIVATE ehpolicy).
cmake_minimum_required(VERSION 3.13...3.25)

if(ESP_PLATFORM AND COMMAND idf_component_register)
    idf_component_register(SRC_DIRS src INCLUDE_DIRS src)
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
target_compile_features(ehpolicy PRIVATE c_std_99)

# A project in C alone gets the core and the table, and needs no C++ compiler.
if(CMAKE_CXX_COMPILER_LOADED)
    file(GLOB class_sources src/*.cpp)
    target_sources(ehpolicy PRIVATE ${class_sources})
    target_compile_features(ehpolicy PUBLIC cxx_std_11)
endif()
