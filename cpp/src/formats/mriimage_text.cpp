#include <algorithm>
#include <cmath>

#include "formats/mriimage.hpp"
#include "io/text_file.hpp"

namespace mrivox::detail {
namespace {

constexpr std::array<std::string_view, 6> reserved_keys{"scaleintensity", "offsetintensity",
                                                        "mrispaceshift",  "mrivoxversion",
                                                        "mrivoxaffine",   "mrivoxshape"};

bool is_reserved(const std::string& lower_key) {
  return std::find(reserved_keys.begin(), reserved_keys.end(), lower_key) != reserved_keys.end();
}

std::string first_word(const std::string& lower) {
  constexpr const char* letters = "abcdefghijklmnopqrstuvwxyz0123456789_";
  const std::size_t begin = std::min(lower.find_first_of(letters), lower.size());
  return lower.substr(begin, lower.find_first_not_of(letters, begin) - begin);
}

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }

bool starts_comment(std::string_view text) {
  return text.substr(0, 2) == "//" || text.substr(0, 1) == "#";
}

std::vector<std::string_view> content_lines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find('\n'), text.size());
    const std::string_view line = trimmed(text.substr(0, end));
    if (!line.empty() && !starts_comment(line)) lines.push_back(line);
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return lines;
}

// Blanks, semicolons and commas separate words, but a comma between digits might be decimal.
void split_words(std::string_view line, std::size_t wanted, std::vector<std::string>& words) {
  std::string word;
  for (std::size_t at = 0; at <= line.size() && words.size() < wanted;) {
    const std::string_view rest = line.substr(at);
    const bool ends = rest.empty() || starts_comment(rest);
    const bool comma =
        !ends && rest[0] == ',' &&
        !(rest.size() > 1 && is_digit(rest[1]) && (word.empty() || is_digit(word.back())));
    const std::size_t gap = ends || comma || rest[0] == ';' ? 1 : blank_size(rest);
    if (gap == 0) {
      const bool minus_sign = rest.substr(0, 3) == "\xe2\x88\x92";
      word += minus_sign ? '-' : rest[0];
      at += minus_sign ? 3 : 1;
      continue;
    }
    if (!word.empty()) words.push_back(std::exchange(word, {}));
    if (ends) return;
    at += gap;
  }
}

// From `least` to `most` numbers, on one line or several. Anything after them is ignored.
std::vector<double> read_numbers(const std::string& where, std::string_view text, std::size_t least,
                                 std::size_t most) {
  std::vector<std::string> words;
  for (const std::string_view line : content_lines(text)) split_words(line, most, words);
  const auto commas = [](const std::string& word) {
    return static_cast<std::size_t>(std::count(word.begin(), word.end(), ','));
  };
  if (words.size() == 1 && least > 1 && commas(words[0]) + 1 >= least && commas(words[0]) < most) {
    std::string spaced = std::exchange(words, {})[0];
    std::replace(spaced.begin(), spaced.end(), ',', ' ');
    split_words(spaced, most, words);
  }
  std::vector<double> numbers;
  for (const std::string& word : words) {
    const auto number = parse_number(word);
    const std::string shown = is_utf8(word.substr(0, 40)) ? word.substr(0, 40) : "...";
    if (!number && commas(word) != 0) {
      fail(where, "'", shown,
           "' has a decimal comma; write numbers with a point, and with spaces "
           "between them");
    }
    if (!number) fail(where, "'", shown, "' is not a number");
    numbers.push_back(*number);
  }
  if (numbers.size() < least)
    fail(where, "expected ", least, " numbers, but found ", numbers.size());
  return numbers;
}

Point read_point(const std::string& where, std::string_view text) {
  const std::vector<double> numbers = read_numbers(where, text, 3, 3);
  return {numbers[0], numbers[1], numbers[2]};
}

Shape read_lengths(const std::string& where, std::string_view text, std::size_t least,
                   std::size_t most) {
  Shape lengths;
  for (const double number : read_numbers(where, text, least, most)) {
    if (number < 1 || number > INT32_MAX || number != std::floor(number)) {
      fail(where, number, " is not a positive whole number below 2^31");
    }
    lengths.push_back(static_cast<std::int64_t>(number));
  }
  return lengths;
}

// "key value", and also "key = value" and "key: value".
std::pair<std::string, std::string_view> split_parameter(std::string_view line) {
  std::size_t end = 0;
  while (end < line.size() && blank_size(line.substr(end)) == 0 && line[end] != '=') ++end;
  std::string key(line.substr(0, end));
  std::string_view value = trimmed(line.substr(end));
  if (!key.empty() && key.back() == ':') {
    key.pop_back();
  } else if (value.substr(0, 1) == "=" || value.substr(0, 2) == ": ") {
    value = trimmed(value.substr(1));
  }
  return {key, value};
}

void read_reserved(const std::string& where, const std::string& key, std::string_view value,
                   MriImageText& text) {
  if (key == "scaleintensity") {
    text.scale = read_numbers(where, value, 1, 1)[0];
  } else if (key == "offsetintensity") {
    text.offset = read_numbers(where, value, 1, 1)[0];
  } else if (key == "mrispaceshift") {
    text.shift = read_point(where, value);
  } else if (key == "mrivoxversion") {
    text.version = read_lengths(where, value, 1, 1)[0];
    if (text.version > mriimage_version)
      fail(where, "version ", text.version, " needs a newer mrivox");
  } else if (key == "mrivoxshape") {
    text.shape = read_lengths(where, value, 1, max_axes);
  } else {
    const std::vector<double> numbers = read_numbers(where, value, 12, 12);
    Affine affine;
    for (int i = 0; i < 12; ++i) affine[i / 4][i % 4] = numbers[i];
    if (!affine.is_invertible()) fail(where, "the affine is singular");
    text.affine = affine;
  }
}

void read_parameters(const std::string& file, std::string_view content, MriImageText& text,
                     Notes& notes) {
  std::map<std::string, std::string_view> seen;
  for (const std::string_view line : content_lines(content)) {
    const auto [key, value] = split_parameter(line);
    const std::string lower = lowercase(key);
    if (!is_reserved(lower)) {
      if (is_reserved(first_word(lower))) {
        // Such as "scaleIntensity,2" or a quoted key, which must not pass for one of no account.
        fail(file, "cannot read the line of ", first_word(lower),
             "; write the key, a space and the value");
      }
      if (lower == "signedintensity" && parse_number(value) != 0) {
        notes.emplace_back(
            "signedIntensity is set, but what it means is not known; the slices are "
            "read as unsigned");
      }
      text.meta[key] = value;
      continue;
    }
    if (const auto earlier = seen.emplace(lower, value); earlier.first->second != value) {
      notes.push_back(concat("parameters gives ", key, " twice; the last value is used"));
    }
    read_reserved(concat(file, ": ", key), lower, value, text);
  }
}

}  // namespace

Affine MriImageText::plain_affine() const {
  return Affine::scaling({-vsize[0], -vsize[1], vsize[2]}, {0 - shift[0], 0 - shift[1], shift[2]});
}

std::string slice_name(std::int64_t number) {
  return concat("i.", number < 10 ? "00" : number < 100 ? "0" : "", number);
}

MriImageText parse_mriimage_text(const std::string& directory, const TextLookup& lookup,
                                 Notes& notes) {
  const auto file = [&](const char* name) { return concat(directory, '/', name); };
  MriImageText text;
  // A volume is sometimes described without the count of values per voxel.
  const Shape lengths = read_lengths(file("resolution"), lookup("resolution").value_or(""), 3, 4);
  std::copy(lengths.begin(), lengths.end(), text.resolution.begin());
  if (const auto content = lookup("vsize")) text.vsize = read_point(file("vsize"), *content);
  for (const double size : text.vsize) {
    if (!(size > 1e-30 && size < 1e30)) fail(file("vsize"), size, " is not a possible voxel size");
  }
  const auto corner = lookup("cooroffset.dat");
  if (corner) text.shift = read_point(file("cooroffset.dat"), *corner);
  const Point corner_shift = text.shift;
  read_parameters(file("parameters"), lookup("parameters").value_or(""), text, notes);
  if (corner && text.shift != corner_shift) {
    notes.emplace_back("cooroffset.dat disagrees with mrispaceshift, and is ignored");
  }
  if (text.scale == 0) {
    notes.emplace_back("scaleIntensity is 0; it is read as 1");
    text.scale = 1;
  }
  return text;
}

std::string encode_parameters(const MriImageText& text, Notes& notes) {
  std::string content =
      concat("scaleIntensity ", text.scale, "\noffsetIntensity ", text.offset, "\nmrispaceshift ",
             number_line(text.shift), "mrivoxVersion ", mriimage_version, '\n');
  if (text.affine) {
    std::vector<double> numbers(12);
    for (int i = 0; i < 12; ++i) numbers[i] = (*text.affine)[i / 4][i % 4];
    content += "mrivoxAffine " + number_line(numbers);
  }
  if (!text.shape.empty()) content += "mrivoxShape " + number_line(text.shape);
  std::vector<std::string> refused;
  for (const auto& [key, value] : text.meta) {
    // An entry is written only if it reads back as itself, and as nothing more.
    const std::string line = concat(key, ' ', value);
    MriImageText again;
    Notes ignored;
    try {
      read_parameters("", line, again, ignored);
    } catch (const FormatError&) {
      again.meta.clear();
    }
    if (again.meta == Meta{{key, value}} &&
        line.find_first_of(std::string_view("\r\0\x1a", 3)) == std::string::npos && is_utf8(line)) {
      content += line + '\n';
    } else {
      refused.push_back(key);
    }
  }
  if (!refused.empty())
    notes.push_back(concat("parameters cannot hold meta (", join(refused), ')'));
  return content;
}

}  // namespace mrivox::detail
