# Build tools judge a file by its date, and an unzipped file has the date of its export. So a zip that is older than
# the last build would leave the old table in the firmware. This makes the build follow what the files hold instead:
# every build sums up src/ in eh_fingerprint.h, which src/eh_rebuild.h includes.

if(CMAKE_SCRIPT_MODE_FILE STREQUAL CMAKE_CURRENT_LIST_FILE)
    file(GLOB sources "${CMAKE_CURRENT_LIST_DIR}/../src/*.*")
    foreach(source IN LISTS sources)
        file(SHA1 "${source}" checksum)
        string(APPEND checksums "/* ${checksum} */\n")
    endforeach()
    file(WRITE "${FINGERPRINT}.new" "${checksums}")
    configure_file("${FINGERPRINT}.new" "${FINGERPRINT}" COPYONLY) # which leaves an equal file alone
    return()
endif()

set(EHPOLICY_REBUILD_SCRIPT "${CMAKE_CURRENT_LIST_FILE}")

function(ehpolicy_rebuild_on_change target)
    set(folder "${CMAKE_CURRENT_BINARY_DIR}/fingerprint")
    add_custom_target(ehpolicy_fingerprint
        COMMAND "${CMAKE_COMMAND}" "-DFINGERPRINT=${folder}/eh_fingerprint.h" -P "${EHPOLICY_REBUILD_SCRIPT}"
        BYPRODUCTS "${folder}/eh_fingerprint.h"
        COMMENT "Checking EhPolicy's table"
        VERBATIM)
    add_dependencies(${target} ehpolicy_fingerprint)
    target_include_directories(${target} PUBLIC "${folder}")
    target_compile_definitions(${target} PUBLIC EH_HAS_FINGERPRINT)
endfunction()
