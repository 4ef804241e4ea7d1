file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(mrivox_tests ${sources})
mrivox_configure(mrivox_tests)
target_link_libraries(mrivox_tests PRIVATE mrivox::mrivox ZLIB::ZLIB)
if(NOT MSVC)
  # Optimising the tests themselves costs more time than it saves.
  target_compile_options(mrivox_tests PRIVATE -O0)
endif()

# One ctest entry per file; the runner picks cases by the name of their file.
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  if(name MATCHES "^test_")
    add_test(NAME ${name} COMMAND mrivox_tests ${name}.cpp)
  endif()
endforeach()
