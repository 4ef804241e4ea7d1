#include "formats/record.hpp"

#include "image/numeric.hpp"
#include "io/byte_order.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {
namespace {

template <class Result>
Result number_at(const std::string& bytes, ByteOrder order, const Slot& slot, std::size_t index) {
  return with_real_type(slot.type, [&](auto zero) {
    using T = decltype(zero);
    return saturate<Result>(read_number<T>(bytes.data() + slot.offset + index * sizeof(T), order));
  });
}

}  // namespace

Record::Record(const Layout& layout, ByteOrder order, std::string_view bytes)
    : layout_(&layout), order_(order), bytes_(bytes.substr(0, layout.size)) {
  bytes_.resize(layout.size);
}

const Slot* Record::find(std::string_view name) const {
  for (const Slot& slot : layout_->slots) {
    if (slot.name.size() == name.size() && slot.name.back() == name.back() && slot.name == name) {
      return &slot;
    }
  }
  return nullptr;
}

const Slot& Record::require(std::string_view name) const {
  const Slot* slot = find(name);
  if (slot == nullptr) throw std::logic_error(concat("the layout has no field ", name));
  return *slot;
}

std::int64_t Record::integer_at(const Slot& slot, std::size_t index) const {
  return number_at<std::int64_t>(bytes_, order_, slot, index);
}

double Record::real_at(const Slot& slot, std::size_t index) const {
  return number_at<double>(bytes_, order_, slot, index);
}

std::int64_t Record::integer(std::string_view name, int index) const {
  return integer_at(require(name), index);
}

double Record::real(std::string_view name, int index) const {
  return real_at(require(name), index);
}

void Record::get(std::string_view name, std::int64_t& value) const {
  if (const Slot* slot = find(name)) value = integer_at(*slot, 0);
}

void Record::get(std::string_view name, double& value) const {
  if (const Slot* slot = find(name)) value = real_at(*slot, 0);
}

void Record::get(std::string_view name, std::string& text) const {
  if (const Slot* slot = find(name)) {
    const std::string_view field = std::string_view(bytes_).substr(slot->offset, slot->count);
    text = field.substr(0, field.find_last_not_of('\0') + 1);
  }
}

template <class Number>
void Record::put_number(std::string_view name, Number value, int index) {
  const Slot* slot = find(name);
  if (slot == nullptr) return;
  with_real_type(slot->type, [&](auto zero) {
    const auto stored = saturate<decltype(zero)>(value);
    // Reals may lose precision, but not their magnitude.
    const bool fits = std::is_integral_v<Number> ? saturate<Number>(stored) == value
                                                 : std::isinf(stored) == std::isinf(value);
    if (!fits && misfit_.empty()) misfit_ = concat(name, " is ", value);
    bytes_.replace(slot->offset + index * sizeof stored, sizeof stored,
                   number_bytes(stored, order_));
  });
}

void Record::put(std::string_view name, std::int64_t value, int index) {
  put_number(name, value, index);
}

void Record::put(std::string_view name, double value, int index) { put_number(name, value, index); }

void Record::put(std::string_view name, std::string_view text) {
  if (const Slot* slot = find(name)) {
    std::string field(text);
    field.resize(slot->count);
    bytes_.replace(slot->offset, field.size(), field);
  }
}

Fields Record::fields() const {
  Fields all;
  for (const Slot& slot : layout_->slots) {
    std::vector<std::int64_t> integers;
    std::vector<double> reals;
    for (int i = 0; i < slot.count; ++i) {
      integers.push_back(integer_at(slot, i));
      reals.push_back(real_at(slot, i));
    }
    FieldValue& value = all.emplace_back(slot.name, FieldValue()).second;
    if (slot.is_text) {
      get(slot.name, value.emplace<std::string>());
    } else if (is_integer(slot.type)) {
      value = slot.count == 1 ? FieldValue(integers[0]) : FieldValue(integers);
    } else {
      value = slot.count == 1 ? FieldValue(reals[0]) : FieldValue(reals);
    }
  }
  return all;
}

}  // namespace mrivox::detail
