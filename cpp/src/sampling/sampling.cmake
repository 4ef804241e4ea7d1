include(${CMAKE_CURRENT_LIST_DIR}/kernel/simd/kernels.cmake)

# The parts are too small to repay a batch each.
file(GLOB_RECURSE sampling_sources ${CMAKE_CURRENT_LIST_DIR}/*.cpp)
set_source_files_properties(${sampling_sources} PROPERTIES UNITY_GROUP sampling)

# These files hold no loop that gains from -O3, which takes much longer to compile.
if(NOT MSVC)
  foreach(name IN ITEMS kernel/coefficients kernel/separable)
    set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/${name}.cpp PROPERTIES
                                COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)
  endforeach()
endif()
