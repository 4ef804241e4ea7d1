#include "formats/text_header.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "io/memory_source.hpp"
#include "io/text_file.hpp"

namespace mrivox::detail {
namespace {

constexpr std::size_t max_header_bytes = 64 << 20;

std::string decoded_text(std::string_view bytes) { return read_text(*open_memory(bytes, "")); }

std::string in_quotes(std::string_view text) {
  const std::string shown = shortened(text, 60);
  return concat('\'', shown, shown.size() < text.size() ? "...'" : "'");
}

}  // namespace

std::string start_as_text(const Probe& probe) {
  const std::string text = decoded_text(probe.start);
  return text.substr(std::min(text.find_first_not_of(" \t\n"), text.size()));
}

HeaderLines::HeaderLines(const Probe& probe) : probe_(probe), bytes_(probe.start) {
  is_wide_ = bytes_.substr(0, 4).find('\0') != std::string::npos;
  if (is_wide_) {
    while (read_more()) continue;
    bytes_ = decoded_text(bytes_);
  }
  // The voxels may begin with either character, so the first line settles which one ends a line.
  const std::size_t first_return = bytes_.find_first_of("\r\n");
  const std::size_t after = bytes_.find_first_not_of('\r', first_return);
  if (after != std::string::npos && bytes_[after] != '\n') line_end_ = '\r';
}

bool HeaderLines::read_more() {
  if (bytes_.size() > max_header_bytes) {
    fail(probe_.name(), "the header is over the limit of ", max_header_bytes, " bytes");
  }
  const std::size_t had = bytes_.size(), wanted = std::max<std::size_t>(had, 8192);
  bytes_.resize(had + wanted);
  bytes_.resize(had + probe_.content->read_some(had, bytes_.data() + had, wanted));
  return bytes_.size() > had;
}

std::optional<std::string> HeaderLines::next() {
  std::size_t end = bytes_.find(line_end_, at_);
  while (end == std::string::npos && !is_wide_ && read_more()) end = bytes_.find(line_end_, at_);
  if (at_ == bytes_.size()) return std::nullopt;
  end = std::min(end, bytes_.size());
  std::string line = bytes_.substr(at_, end - at_);
  at_ = std::min(end + 1, bytes_.size());
  ++number_;
  // DOS ended text with Ctrl-Z, and some programs pad it with zeros.
  line.erase(line.find_last_not_of(std::string_view("\r\x1a\0", 3)) + 1);
  if (line.find('\0') != std::string::npos) {
    fail(probe_.name(), "line ", number_, " is not text, and the header has not ended");
  }
  const bool is_plain = std::all_of(line.begin(), line.end(), [](char letter) {
    return static_cast<unsigned char>(letter) < 0x80;
  });
  return std::string(trimmed(is_plain ? line : decoded_text(line)));
}

Words HeaderLines::rest() {
  Words lines;
  while (auto line = next()) {
    if (!line->empty()) lines.push_back(std::move(*line));
  }
  return lines;
}

std::uint64_t HeaderLines::offset() const {
  if (is_wide_) {
    fail(probe_.name(), "the file was saved as UTF-16 or UTF-32, so it can hold only a header");
  }
  return at_;
}

void HeaderLines::refuse(std::string_view line, std::string_view problem) const {
  fail(probe_.name(), "line ", number_, ", ", in_quotes(line), ", ", problem);
}

void HeaderFields::add(std::string_view name, std::string_view value) {
  const std::string* earlier = find(name);
  if (earlier == nullptr) {
    fields_.emplace_back(name, value);
  } else if (*earlier != value) {
    refuse(name, concat("and is given again as ", in_quotes(value)));
  }
}

const std::string* HeaderFields::find(std::string_view name) const {
  for (const auto& field : fields_) {
    if (field.first == name) return &field.second;
  }
  return nullptr;
}

const std::string& HeaderFields::text(std::string_view name) const {
  const std::string* value = find(name);
  if (value == nullptr) fail(file_name_, "the header lacks the field '", name, "'");
  return *value;
}

std::string HeaderFields::text_or(std::string_view name, std::string_view absent) const {
  return has(name) ? text(name) : std::string(absent);
}

std::vector<double> HeaderFields::numbers(std::string_view name, std::size_t count) const {
  return numbers(name, text(name), count);
}

std::vector<double> HeaderFields::numbers(std::string_view name, std::string_view part,
                                          std::size_t count) const {
  std::vector<double> found;
  for (const std::string& word : words_of(part)) {
    const auto number = parse_real(word);
    if (!number) {
      const bool has_comma = word.find(',') != std::string::npos;
      refuse(name, concat("where ", in_quotes(word), " is not a number",
                          has_comma ? "; use blanks between numbers, and a decimal point" : ""));
    }
    found.push_back(*number);
  }
  if (found.size() != count) {
    refuse(name, concat("which has ", found.size(), " number(s) in place of ", count));
  }
  return found;
}

std::vector<std::int64_t> HeaderFields::integers(std::string_view name, std::size_t count,
                                                 std::int64_t least) const {
  std::vector<std::int64_t> found;
  for (const double number : numbers(name, count)) {
    if (!(number >= static_cast<double>(least) && number < 0x1p53) ||
        number != std::floor(number)) {
      refuse(name, concat("where ", number, " is not a whole number from ", least, " up"));
    }
    found.push_back(static_cast<std::int64_t>(number));
  }
  return found;
}

std::int64_t HeaderFields::integer_or(std::string_view name, std::int64_t absent,
                                      std::int64_t least) const {
  return has(name) ? integers(name, 1, least)[0] : absent;
}

void HeaderFields::refuse(std::string_view name, std::string_view problem) const {
  fail(file_name_, name, " is ", in_quotes(text(name)), ", ", problem);
}

std::function<Fields()> HeaderFields::native(const Meta& pairs) const {
  auto all = std::make_shared<Fields>(fields_.begin(), fields_.end());
  for (const auto& [key, value] : pairs) {
    if (!has(key)) all->emplace_back(key, value);
  }
  return [all] { return *all; };
}

Words words_of(std::string_view text) {
  Words words(1);
  while (!text.empty()) {
    const std::size_t gap = blank_size(text);
    if (gap == 0) words.back() += text[0];
    if (gap != 0 && !words.back().empty()) words.emplace_back();
    text.remove_prefix(std::max<std::size_t>(gap, 1));
  }
  if (words.back().empty()) words.pop_back();
  return words;
}

std::optional<double> parse_real(std::string_view word) {
  if (const auto whole = parse_integer(word); whole && *whole != 0) {
    return static_cast<double>(*whole);  // Much quicker than a stream.
  }
  if (const auto number = parse_number(word)) return number;
  const std::string lower = lowercase(word);
  if (is_among(lower, "nan -nan +nan")) return std::numeric_limits<double>::quiet_NaN();
  if (is_among(lower, "inf +inf infinity")) return HUGE_VAL;
  if (is_among(lower, "-inf -infinity")) return -HUGE_VAL;
  return std::nullopt;
}

std::optional<std::int64_t> parse_integer(std::string_view word) {
  std::int64_t value = 0;
  const char* const first = word.data();
  const auto [end, error] = std::from_chars(first, first + word.size(), value);
  if (error != std::errc() || end != first + word.size()) return std::nullopt;
  return value;
}

std::string spaced(const std::vector<double>& numbers, std::string_view separator) {
  Words words;
  words.reserve(numbers.size());
  for (const double number : numbers) words.push_back(number_text(number + 0));  // -0 becomes 0.
  return join(words, separator);
}

std::string shortened(std::string_view text, std::size_t size) {
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  return std::string(text.substr(0, size));
}

bool is_among(std::string_view word, std::string_view choices) {
  while (!choices.empty()) {
    const std::size_t end = std::min(choices.find(' '), choices.size());
    if (choices.substr(0, end) == word) return true;
    choices.remove_prefix(std::min(end + 1, choices.size()));
  }
  return false;
}

}  // namespace mrivox::detail
