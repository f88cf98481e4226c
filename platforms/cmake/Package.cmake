# What `cmake --install` and CPack add to the program: the models as the CMake package zen2.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/zen2)
set_target_properties(zen2_models PROPERTIES EXPORT_NAME models)
set_target_properties(zen2_regmap PROPERTIES EXPORT_NAME regmap)
install(TARGETS zen2_models zen2_regmap EXPORT zen2Targets)
install(EXPORT zen2Targets NAMESPACE zen2:: DESTINATION ${package_dir})
install(DIRECTORY models DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/zen2 FILES_MATCHING PATTERN *.h
  PATTERN blas EXCLUDE PATTERN engines EXCLUDE PATTERN vector_unit EXCLUDE)
install(FILES firmware/regmap/registers.h firmware/regmap/traffic.h
  DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/zen2/firmware/regmap)
write_basic_package_version_file(zen2ConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES platforms/cmake/zen2Config.cmake platforms/cmake/SystemC.cmake
  ${PROJECT_BINARY_DIR}/zen2ConfigVersion.cmake DESTINATION ${package_dir})
install(FILES README.md LICENSE DESTINATION share/doc/zen2sim)
install(DIRECTORY docs traces DESTINATION share/doc/zen2sim)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME zen2sim)
set(CPACK_PACKAGE_CONTACT "The zen2sim project")
set(CPACK_PACKAGE_DESCRIPTION "The simulator, its models as a TLM-2.0 library, and its firmware.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS
  "libsystemc-dev, libhwy-dev, libeigen3-dev, g++-aarch64-linux-gnu, gtkwave")
include(CPack)
