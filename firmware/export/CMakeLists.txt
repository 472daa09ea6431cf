# Written by `mubci export`. It defines the library `mubci`, and is also an ESP-IDF component and a Zephyr module.
cmake_minimum_required(VERSION 3.16)

set(mubci_sources
@SOURCES@
)
# The adapter for TFLite Micro, if the export has one. Leave it out to give the decoder a hook of your own.
set(mubci_adapter @ADAPTER@)
if(MUBCI_OWN_HOOK)
    set(mubci_adapter)
endif()

if(ESP_PLATFORM)
    set(mubci_requires)
    if(mubci_adapter)
        set(mubci_requires esp-tflite-micro)
    endif()
    idf_component_register(SRCS ${mubci_sources} ${mubci_adapter} INCLUDE_DIRS . PRIV_REQUIRES ${mubci_requires})
    set(mubci_target ${COMPONENT_LIB})
elseif(DEFINED ZEPHYR_CURRENT_MODULE_DIR)
    zephyr_library_named(mubci)
    zephyr_library_sources(${mubci_sources} ${mubci_adapter})
    zephyr_include_directories(.)
    set(mubci_target mubci)
else()
    project(mubci C)
    if(mubci_adapter)
        enable_language(CXX)
    endif()
    add_library(mubci STATIC ${mubci_sources} ${mubci_adapter})
    target_include_directories(mubci PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
    target_compile_features(mubci PUBLIC c_std_99)
    if(mubci_adapter)
        target_compile_features(mubci PRIVATE cxx_std_17)
    endif()
    set(mubci_target mubci)
endif()

# These come after the project's own flags, and so win. The first two keep the arithmetic the twin's.
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${mubci_target} PRIVATE @FLAGS@)
endif()
