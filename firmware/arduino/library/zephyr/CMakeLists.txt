if(NOT CONFIG_EHPOLICY)
    return()
endif()

if(CONFIG_EHPOLICY_UPDATES AND (NOT CONFIG_SETTINGS OR CONFIG_SETTINGS_NONE))
    message(FATAL_ERROR
        "EhPolicy has nowhere to keep a table from a downlink. Add CONFIG_SETTINGS=y, CONFIG_NVS=y, CONFIG_FLASH=y and "
        "CONFIG_FLASH_MAP=y to prj.conf. If your own code already uses storage_partition, also choose another one as "
        "zephyr,settings-partition. To do without updates, set CONFIG_EHPOLICY_UPDATES=n.")
endif()

# Zephyr links every object of a library, so this leaves out the whole node, which calls functions of a port's.
file(GLOB class_sources ../src/*.cpp)
zephyr_library_named(ehpolicy)
zephyr_library_sources(../src/eh_table.c ../src/eh_pace.c ../src/eh_loads.c ../src/eh_slots.c ../src/eh_update.c
    ${class_sources})
target_include_directories(ehpolicy PUBLIC ../src)
include(../cmake/rebuild.cmake)
ehpolicy_rebuild_on_change(ehpolicy)
target_link_libraries(app PRIVATE ehpolicy)
