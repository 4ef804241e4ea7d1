// ISA-L through a table of its C functions, so that a copy which is found at run time, without its
// headers, serves as well as one that is linked.
#pragma once

#include "io/codec.hpp"

namespace mrivox::detail::isal {

/// The fields that we use of `inflate_state`, where version 2 has them, and room for the rest.
struct alignas(64) Inflation {
  std::byte* out;
  std::uint32_t out_left;
  std::uint32_t out_total;
  const std::byte* in;
  std::uint64_t bits;
  std::uint32_t in_left;
  std::int32_t bit_count;
  std::byte tables[21120];
  std::int32_t stage;
  std::byte rest[96 << 10];
};
inline constexpr std::int32_t finished_stage = 5;

/// The same of `isal_zstream`.
struct alignas(64) Deflation {
  const std::byte* in;
  std::uint32_t in_left;
  std::uint32_t in_total;
  std::byte* out;
  std::uint32_t out_left;
  std::uint32_t out_total;
  void* tables;
  std::uint32_t level;
  std::uint32_t workspace_size;
  std::byte* workspace;
  std::uint16_t ends_stream;
  std::uint16_t flush;
  std::byte rest[112 << 10];
};
inline constexpr std::uint16_t full_flush = 2;

struct Functions {
  void (*inflate_init)(Inflation*);
  int (*inflate)(Inflation*);
  void (*deflate_stateless_init)(Deflation*);
  int (*deflate_stateless)(Deflation*);
  std::uint32_t (*crc)(std::uint32_t, const std::byte*, std::uint64_t);
};

/// Whether a version is one whose structures should be those above. ISA-L keeps its binary
/// interface within a major version.
constexpr bool is_known_version(long major, long minor) { return major == 2 && minor >= 30; }

/// Null unless the functions are all there, treat the fields as declared above, and agree with zlib
/// on a trial.
std::unique_ptr<Codec> checked_codec(const Functions& functions);

}  // namespace mrivox::detail::isal
