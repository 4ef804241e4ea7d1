// The system's ISA-L. Only a target that links it includes this.
#pragma once

#if __has_include(<isa-l/igzip_lib.h>)
#include <isa-l/crc.h>
#include <isa-l/igzip_lib.h>
#else
#include <isal/crc.h>
#include <isal/igzip_lib.h>
#endif

#include "io/isal.hpp"

namespace mrivox::detail::isal {

/// Null if its structures are not as we declare them.
inline std::unique_ptr<Codec> linked_codec() {
  if (sizeof(inflate_state) > sizeof(Inflation) || sizeof(isal_zstream) > sizeof(Deflation) ||
      offsetof(inflate_state, block_state) != offsetof(Inflation, stage) ||
      offsetof(isal_zstream, flush) != offsetof(Deflation, flush)) {
    return nullptr;
  }
  return checked_codec({
      [](Inflation* state) { isal_inflate_init(reinterpret_cast<inflate_state*>(state)); },
      [](Inflation* state) { return isal_inflate(reinterpret_cast<inflate_state*>(state)); },
      [](Deflation* state) { isal_deflate_stateless_init(reinterpret_cast<isal_zstream*>(state)); },
      [](Deflation* state) {
        return isal_deflate_stateless(reinterpret_cast<isal_zstream*>(state));
      },
      [](std::uint32_t before, const std::byte* data, std::uint64_t size) {
        return crc32_gzip_refl(before, reinterpret_cast<const unsigned char*>(data), size);
      },
  });
}

}  // namespace mrivox::detail::isal
