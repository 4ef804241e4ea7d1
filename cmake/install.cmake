# The library, its headers, and the files through which find_package(mrivox) finds them.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/mrivox)

install(TARGETS mrivox EXPORT mrivox-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY cpp/include/mrivox TYPE INCLUDE)
install(EXPORT mrivox-targets NAMESPACE mrivox:: DESTINATION ${package_dir})

configure_file(cmake/mrivox-config.cmake.in package/mrivox-config.cmake @ONLY)
write_basic_package_version_file(package/mrivox-config-version.cmake
                                 COMPATIBILITY SameMajorVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_dir})
if(mrivox_uses_isal)
  install(FILES third_party/FindISAL.cmake DESTINATION ${package_dir})
endif()
