find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
# The bindings hold no loops, so link-time optimisation would only slow the build.
pybind11_add_module(_core NO_EXTRAS ${sources})
mrivox_configure(_core)
mrivox_batch_by_folder(_core)
target_link_libraries(_core PRIVATE mrivox::mrivox ${CMAKE_DL_LIBS})
if(ISAL_FOUND)
  target_link_libraries(_core PRIVATE ISAL::ISAL)
  target_compile_definitions(_core PRIVATE MRIVOX_HAVE_ISAL)
  # The copy that was found may lie where the loader does not look, as in a conda environment.
  set_target_properties(_core PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
endif()
if(NOT MSVC)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(_core PRIVATE LINKER:--exclude-libs,ALL)
endif()

# The prefix is the package's folder.
install(TARGETS _core LIBRARY DESTINATION .)
install(DIRECTORY ../pybind11/mrivox TYPE INCLUDE)
