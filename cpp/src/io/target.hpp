#pragma once

#include <functional>
#include <string>
#include <string_view>

namespace mrivox::detail {

/// Where the bytes of one file go.
class Target {
 public:
  virtual ~Target() = default;
  virtual void write(std::string_view bytes) = 0;
  /// Writes over the first bytes. Nothing may be written after it.
  virtual void rewrite_start(std::string_view bytes) = 0;
};

class MemoryTarget final : public Target {
 public:
  void write(std::string_view bytes) override { pass_on ? pass_on(bytes) : void(content += bytes); }
  void rewrite_start(std::string_view bytes) override { content.replace(0, bytes.size(), bytes); }

  std::string content;
  /// If set, it gets the bytes instead, and the start cannot be written again.
  std::function<void(std::string_view)> pass_on;
};

}  // namespace mrivox::detail
