// zlib's inflate as the judge of our encoder, for the tests and the fuzzer.
#pragma once

#include <zlib.h>

#include <string>

namespace check {

/// Whether `packed` is whole deflate blocks that end on a byte, do not end the stream, refer to
/// nothing before them, and hold just `plain`.
inline bool inflates_to(std::string packed, const std::string& plain) {
  packed += std::string("\3\0", 2);  // An empty last block.
  std::string found(plain.size() + 1, '\0');
  z_stream stream{};
  inflateInit2(&stream, -MAX_WBITS);
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = static_cast<uInt>(packed.size());
  stream.next_out = reinterpret_cast<Bytef*>(found.data());
  stream.avail_out = static_cast<uInt>(found.size());
  const bool ended = inflate(&stream, Z_FINISH) == Z_STREAM_END && stream.avail_in == 0;
  found.resize(stream.total_out);
  inflateEnd(&stream);
  return ended && found == plain;
}

}  // namespace check
