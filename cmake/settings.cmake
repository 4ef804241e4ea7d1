# Settings for our own targets. All are private, so none reaches a client.

option(MRIVOX_WERROR "Treat warnings as errors" OFF)

function(mrivox_configure target)
  get_filename_component(root ${CMAKE_CURRENT_FUNCTION_LIST_DIR} DIRECTORY)
  target_include_directories(${target} PRIVATE ${root}/cpp/src ${root}/cpp/include)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF)
  if(MSVC)
    # 4244 and 4267 are about implicit narrowing, which -Wall and -Wextra allow too.
    target_compile_options(${target} PRIVATE /W3 /wd4244 /wd4267 /permissive- /utf-8 /bigobj
                                             $<$<BOOL:${MRIVOX_WERROR}>:/WX>)
    target_compile_definitions(${target} PRIVATE _CRT_SECURE_NO_WARNINGS)
  else()
    target_compile_options(${target} PRIVATE -Wall -Wextra $<$<BOOL:${MRIVOX_WERROR}>:-Werror>)
    # On Arm, compilers would fuse a * b + c, which then rounds otherwise than on x86-64 and in
    # numpy. Only the sampling kernels allow that.
    target_compile_options(${target} PRIVATE -ffp-contract=off)
  endif()
endfunction()

# Compiles each folder as one unit. Most of a file's compile time goes on headers and templates that
# its neighbours need too. It is off where a compiler cache suggests that files are being edited,
# and CMAKE_UNITY_BUILD decides if it is set.
function(mrivox_batch_by_folder target)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    get_filename_component(folder ${source} DIRECTORY)
    get_filename_component(folder ${folder} NAME)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  if(NOT DEFINED CMAKE_UNITY_BUILD AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON)
  endif()
endfunction()
