#include "io/output.hpp"

#include <algorithm>

#include "image/streaming.hpp"
#include "io/byte_order.hpp"
#include "io/gzip_output.hpp"
#include "runtime/os.hpp"

namespace mrivox::detail {
namespace {

class PlainOutput final : public Output {
 public:
  PlainOutput(Target& target, std::string_view header) : target_(target), header_(header) {
    target.write(header);
  }
  void write(std::string_view bytes) override {
    target_.write(bytes);
    body_size_ += bytes.size();
  }
  std::uint64_t end_body() override { return body_size_; }
  void finish(std::string_view header) override {
    if (header != header_) target_.rewrite_start(header);
  }

 private:
  Target& target_;
  std::string header_;
  std::uint64_t body_size_ = 0;
};

std::string_view as_text(const std::byte* data, std::int64_t size) {
  return {reinterpret_cast<const char*>(data), static_cast<std::size_t>(size)};
}

void write_loaded(Output& output, const Image& image, const Conversion& conversion, ByteOrder order,
                  int threads) {
  const int item_bytes = item_size(conversion.to);
  const int width = swap_width(conversion.to, order);
  output.expect_voxels(item_bytes, order);
  if (conversion.is_copy() && width == 1 && image.is_contiguous()) {
    return output.write(as_text(image.data(), image.size() * item_bytes));
  }
  const std::int64_t batch = std::min<std::int64_t>((4 << 20) / item_bytes, image.size());
  const auto buffer = os::allocate(batch * item_bytes);
  for (std::int64_t first = 0; first < image.size(); first += batch) {
    const std::int64_t count = std::min(batch, image.size() - first);
    copy_run(image, first, count, buffer.get(), conversion, threads);
    swap_bytes(buffer.get(), count * item_bytes, width);
    output.write(as_text(buffer.get(), count * item_bytes));
  }
}

}  // namespace

std::unique_ptr<Output> Output::open(Target& target, std::string_view header,
                                     const OutputOptions& options) {
  if (options.gzip_level) return open_gzip_output(target, header, *options.gzip_level, options);
  return std::make_unique<PlainOutput>(target, header);
}

void write_voxels(Output& output, const Image& image, const Conversion& conversion, ByteOrder order,
                  int threads) {
  for_each_batch(image, threads, [&](const Image& batch, std::int64_t) {
    write_loaded(output, batch, conversion, order, threads);
  });
}

}  // namespace mrivox::detail
