find_package(Eigen3 3.4 REQUIRED NO_MODULE)

add_subdirectory(hal)

# The firmware for the host. bare_metal/ holds what only the cross-compiled firmware needs.
zen2_library(zen2_firmware EXCLUDE "^bare_metal/")
target_link_libraries(zen2_firmware PUBLIC zen2_hal PRIVATE Eigen3::Eigen)
target_compile_options(zen2_firmware PRIVATE -O3 -fno-exceptions -fno-rtti -fno-math-errno)
target_compile_definitions(zen2_firmware PRIVATE EIGEN_NO_MALLOC EIGEN_NO_IO)

# SystemC is on the compiler's own include path, so it has to be shadowed to be out of reach.
set(fence ${CMAKE_CURRENT_BINARY_DIR}/fence)
foreach(header systemc systemc.h tlm tlm.h)
  file(CONFIGURE OUTPUT ${fence}/${header} CONTENT "#error Firmware must not include SystemC\n")
endforeach()
target_include_directories(zen2_firmware PRIVATE ${fence})
