// Fixed binary headers, read and written by field name from a table of offsets.
#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "mrivox/data_type.hpp"
#include "mrivox/file_info.hpp"

namespace mrivox::detail {

struct Slot {
  std::string_view name;
  int offset;
  DataType type;
  int count = 1;
  bool is_text = false;
};

constexpr Slot text_slot(std::string_view name, int offset, int size) {
  return {name, offset, DataType::uint8, size, true};
}

struct Layout {
  std::size_t size;
  std::vector<Slot> slots;
};

/// A field that the layout lacks is left alone by get(), and ignored by put().
class Record {
 public:
  /// `bytes` is cut or padded with zeros to the layout's size.
  Record(const Layout& layout, ByteOrder order, std::string_view bytes = {});

  const std::string& bytes() const { return bytes_; }
  ByteOrder order() const { return order_; }
  bool has(std::string_view name) const { return find(name) != nullptr; }

  std::int64_t integer(std::string_view name, int index = 0) const;
  double real(std::string_view name, int index = 0) const;
  void get(std::string_view name, std::int64_t& value) const;
  void get(std::string_view name, double& value) const;
  /// Without the zeros that pad it.
  void get(std::string_view name, std::string& text) const;
  template <std::size_t N>
  void get(std::string_view name, std::array<double, N>& values) const {
    const Slot* slot = find(name);
    for (std::size_t i = 0; slot != nullptr && i < N; ++i) values[i] = real_at(*slot, i);
  }

  void put(std::string_view name, std::int64_t value, int index = 0);
  void put(std::string_view name, double value, int index = 0);
  void put(std::string_view name, std::string_view text);
  template <std::size_t N>
  void put(std::string_view name, const std::array<double, N>& values) {
    for (std::size_t i = 0; i < N; ++i) put(name, values[i], static_cast<int>(i));
  }
  /// Describes the first value that put() could not fit; empty if all did.
  const std::string& misfit() const { return misfit_; }

  Fields fields() const;

 private:
  const Slot* find(std::string_view name) const;
  const Slot& require(std::string_view name) const;
  std::int64_t integer_at(const Slot& slot, std::size_t index) const;
  double real_at(const Slot& slot, std::size_t index) const;
  template <class Number>
  void put_number(std::string_view name, Number value, int index);

  const Layout* layout_;
  ByteOrder order_;
  std::string bytes_;
  std::string misfit_;
};

}  // namespace mrivox::detail
