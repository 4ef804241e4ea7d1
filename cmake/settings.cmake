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
  endif()
endfunction()

# Precompiles the headers given, unless a compiler cache is in use: they would defeat it.
function(mrivox_precompile target)
  if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
    target_precompile_headers(${target} PRIVATE ${ARGN})
  endif()
endfunction()
