# A stand-in for Zephyr's CMake package, which builds an application for this computer as build/node.
# Like the real one, it keeps every flag in zephyr_interface, and links all objects of its libraries.
project(Zephyr-Kernel C CXX)
set(standins "${CMAKE_CURRENT_LIST_DIR}")

# In place of Kconfig: prj.conf as it stands, and what the module's options select or default to.
file(STRINGS "${CMAKE_SOURCE_DIR}/prj.conf" options REGEX "^CONFIG_")
if("CONFIG_EHPOLICY=y" IN_LIST options)
    list(PREPEND options CONFIG_CPP=y CONFIG_EHPOLICY_UPDATES=y CONFIG_EHPOLICY_LARGEST_TABLE=252)
endif()
foreach(option IN LISTS options)
    string(REGEX MATCH "(.*)=(.*)" option "${option}")
    set(${CMAKE_MATCH_1} ${CMAKE_MATCH_2})
    string(APPEND autoconf "#undef ${CMAKE_MATCH_1}\n")
    if(NOT CMAKE_MATCH_2 STREQUAL "n")
        string(APPEND autoconf "#define ${CMAKE_MATCH_1} ${CMAKE_MATCH_2}\n")
    endif()
endforeach()
file(CONFIGURE OUTPUT autoconf.h CONTENT "${autoconf}")

add_custom_target(zephyr_generated_headers)
add_library(zephyr_interface INTERFACE)
target_include_directories(zephyr_interface INTERFACE "${standins}")
target_compile_definitions(zephyr_interface INTERFACE __ZEPHYR__)
target_compile_options(zephyr_interface INTERFACE -imacros "${CMAKE_BINARY_DIR}/autoconf.h" -Wall -Wextra -Werror
    -fsanitize=address,undefined -fno-sanitize-recover=all $<IF:$<COMPILE_LANGUAGE:C>,-std=c99,-std=c++11>)

add_executable(node "${standins}/board.cpp")
target_link_libraries(node PRIVATE zephyr_interface -fsanitize=address,undefined)

macro(zephyr_library_named name)
    set(ZEPHYR_CURRENT_LIBRARY ${name})
    add_library(${name} STATIC)
    target_link_libraries(${name} PUBLIC zephyr_interface)
    target_link_libraries(node PRIVATE -Wl,--whole-archive ${name} -Wl,--no-whole-archive)
endmacro()

function(zephyr_library_sources)
    target_sources(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGN})
endfunction()

zephyr_library_named(app)
foreach(module IN LISTS EXTRA_ZEPHYR_MODULES)
    file(STRINGS "${module}/zephyr/module.yml" folder REGEX "^  cmake: ")
    string(REPLACE "  cmake: " "" folder "${folder}")
    add_subdirectory("${module}/${folder}" module)
endforeach()
