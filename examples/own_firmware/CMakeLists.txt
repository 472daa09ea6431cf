# cmake -S examples/own_firmware -B build -DMUBCI_EXPORT=/path/to/export && cmake --build build
cmake_minimum_required(VERSION 3.16)

set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_CXX_COMPILER arm-none-eabi-g++)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
project(own_firmware C)

set(MUBCI_EXPORT "" CACHE PATH "The folder that `mubci export --format c` wrote")
if(NOT EXISTS "${MUBCI_EXPORT}/mubci.h")
    message(FATAL_ERROR "Give -DMUBCI_EXPORT=FOLDER, with the folder that `mubci export --format c` wrote.")
endif()

set(cpu -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16)
add_compile_options(${cpu} -O2 -Wall -Wextra -ffunction-sections -fdata-sections)
add_compile_options($<$<COMPILE_LANGUAGE:C>:-ffreestanding>)

add_subdirectory(${MUBCI_EXPORT} mubci)

add_executable(firmware.elf main.c startup.c)
target_link_libraries(firmware.elf PRIVATE mubci gcc)
target_link_options(firmware.elf PRIVATE ${cpu} -nostdlib -T${CMAKE_CURRENT_SOURCE_DIR}/link.ld -Wl,--gc-sections)
