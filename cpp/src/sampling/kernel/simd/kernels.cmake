# The kernels are compiled once per instruction set: kernels_baseline.cpp with the target's own
# flags, and the others with more, where the compiler builds for x86-64 alone.

if(NOT MSVC)
  # Without trapping, the compiler may vectorise loops that choose between two results.
  # Packing straight-line code into vectors only gets in the way of the kernels' own.
  set(mrivox_kernel_flags -ffp-contract=fast -fno-trapping-math -fno-tree-slp-vectorize)
  set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/kernels_baseline.cpp PROPERTIES
                              COMPILE_OPTIONS "${mrivox_kernel_flags}")

  include(CheckCXXSourceCompiles)
  check_cxx_source_compiles("
    #if !defined(__x86_64__) || !defined(__GNUC__)
    #error
    #endif
    int main() { return __builtin_cpu_supports(\"avx2\"); }" MRIVOX_HAVE_AVX2)
  if(MRIVOX_HAVE_AVX2)
    set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/kernels_avx2.cpp PROPERTIES
                                COMPILE_OPTIONS "${mrivox_kernel_flags};-mavx2;-mfma")
    set(mrivox_avx512_flags -mfma -mavx512f -mavx512dq -mavx512bw -mavx512vl
                            -mprefer-vector-width=512)
    set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/kernels_avx512.cpp PROPERTIES
                                COMPILE_OPTIONS "${mrivox_kernel_flags};${mrivox_avx512_flags}")
    target_compile_definitions(mrivox PRIVATE MRIVOX_HAVE_AVX2)
  endif()
endif()
