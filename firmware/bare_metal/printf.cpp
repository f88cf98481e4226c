// The printf family, since glibc's needs Linux. Every stream is the console. The functions are
// weak, so that a program may have its own. <cstdio> is left out for its inline definitions.

#include <cstdarg>
#include <cstddef>
#include <cstdint>

#include "zen2/firmware/bare_metal/bare_metal_hal.h"
#include "zen2/firmware/bare_metal/decimal.h"
#include "zen2/firmware/hal/memory_map.h"
#include "zen2/firmware/regmap/registers.h"

namespace zen2::firmware {
namespace {

void write_console(char letter) {
  BareMetalHal().write32(kSystemControlBase + regs::system_control::kConsole,
                         static_cast<unsigned char>(letter));
}

// The console, or a buffer that takes what fits. Either way it counts.
struct Output {
  bool is_console = false;
  char* buffer = nullptr;
  std::size_t room = 0;
  std::size_t count = 0;

  void put(char letter) {
    if (is_console) write_console(letter);
    if (count < room) buffer[count] = letter;
    ++count;
  }
  void put(const char* text, std::size_t most = SIZE_MAX) {
    for (; most > 0 && *text != '\0'; --most) put(*text++);
  }
  void repeat(char letter, std::int64_t times) {
    while (times-- > 0) put(letter);
  }
};

struct Conversion {
  bool left = false, zeros = false, alternate = false;
  const char* plus = "";  // what a number that is not negative starts with
  int width = 0;
  int precision = -1;
  int bits = 32;
  bool long_double = false;
  char kind = '\0';

  bool upper() const { return kind >= 'A' && kind <= 'Z'; }
};

int read_count(const char*& format, std::va_list& arguments) {
  if (*format == '*') {
    ++format;
    return va_arg(arguments, int);
  }
  int count = 0;
  for (; *format >= '0' && *format <= '9'; ++format) {
    if (count < 1'000'000) count = 10 * count + (*format - '0');
  }
  return count;
}

// Starts after the %, and stops at the conversion's last letter.
Conversion read_conversion(const char*& format, std::va_list& arguments) {
  Conversion c;
  for (;; ++format) {
    if (*format == '-') {
      c.left = true;
    } else if (*format == '0') {
      c.zeros = true;
    } else if (*format == '#') {
      c.alternate = true;
    } else if (*format == '+') {
      c.plus = "+";
    } else if (*format == ' ') {
      if (*c.plus == '\0') c.plus = " ";
    } else {
      break;
    }
  }
  c.width = read_count(format, arguments);
  if (c.width < 0) {
    c.left = true;
    c.width = -c.width;
  }
  if (*format == '.') c.precision = read_count(++format, arguments);
  for (;; ++format) {
    if (*format == 'h') {
      c.bits = c.bits == 32 ? 16 : 8;
    } else if (*format == 'l' || *format == 'z' || *format == 'j' || *format == 't') {
      c.bits = 64;
    } else if (*format == 'L') {
      c.long_double = true;
    } else {
      break;
    }
  }
  c.kind = *format;
  return c;
}

// `body` runs twice, first to be measured.
template <class Body>
void put_padded(Output& out, const Conversion& c, const char* prefix, bool zeros, Body body) {
  Output measure;
  measure.put(prefix);
  body(measure);
  const std::int64_t gap = c.width - static_cast<std::int64_t>(measure.count);
  if (!c.left && !zeros) out.repeat(' ', gap);
  out.put(prefix);
  if (!c.left && zeros) out.repeat('0', gap);
  body(out);
  if (c.left) out.repeat(' ', gap);
}

void put_digits(Output& out, std::uint64_t value, unsigned base, int least, bool upper) {
  if (value == 0) return out.repeat('0', least);
  put_digits(out, value / base, base, least - 1, upper);
  out.put((upper ? "0123456789ABCDEF" : "0123456789abcdef")[value % base]);
}

void put_integer(Output& out, const Conversion& c, std::va_list& arguments) {
  const int spare = 64 - c.bits;
  const std::uint64_t raw =
      c.bits == 64 ? va_arg(arguments, std::uint64_t) : va_arg(arguments, unsigned);
  std::uint64_t value = raw << spare >> spare;
  const char* prefix = "";
  const unsigned base = c.kind == 'o' ? 8 : c.kind == 'x' || c.kind == 'X' ? 16 : 10;
  int least = c.precision < 0 ? 1 : c.precision;
  if (c.kind == 'd' || c.kind == 'i') {
    const std::int64_t number = static_cast<std::int64_t>(raw << spare) >> spare;
    prefix = number < 0 ? "-" : c.plus;
    value = number < 0 ? 0 - static_cast<std::uint64_t>(number) : number;
  } else if (c.alternate && base == 16 && value != 0) {
    prefix = c.upper() ? "0X" : "0x";
  } else if (c.alternate && base == 8) {
    prefix = "0";
    --least;
  }
  put_padded(out, c, prefix, c.zeros && c.precision < 0,
             [&](Output& to) { put_digits(to, value, base, least, c.upper()); });
}

void put_real(Output& out, const Conversion& c, double value) {
  const char* sign = __builtin_signbit(value) ? "-" : c.plus;
  if (!__builtin_isfinite(value)) {
    const char* name =
        __builtin_isnan(value) ? (c.upper() ? "NAN" : "nan") : (c.upper() ? "INF" : "inf");
    return put_padded(out, c, sign, false, [&](Output& to) { to.put(name); });
  }
  Decimal number(value);
  const char kind = static_cast<char>(c.kind | ('a' - 'A'));
  int decimals = c.precision < 0 ? 6 : c.precision;
  if (kind == 'g' && decimals > 0) --decimals;
  number.round_to_place((kind == 'f' ? 0 : number.leading_place()) - decimals);
  const int exponent = number.leading_place();
  const bool scientific = kind == 'e' || (kind == 'g' && (exponent < -4 || exponent > decimals));
  const int units = scientific ? exponent : 0;  // the place before the point
  if (kind == 'g') {
    decimals -= exponent - units;
    while (!c.alternate && decimals > 0 && number.digit(units - decimals) == 0) --decimals;
  }
  put_padded(out, c, sign, c.zeros, [&](Output& to) {
    for (int place = exponent > units ? exponent : units; place >= units - decimals; --place) {
      to.put(static_cast<char>('0' + number.digit(place)));
      if (place == units && (decimals > 0 || c.alternate)) to.put('.');
    }
    if (!scientific) return;
    to.put(c.upper() ? 'E' : 'e');
    to.put(exponent < 0 ? '-' : '+');
    put_digits(to, exponent < 0 ? -exponent : exponent, 10, 2, false);
  });
}

// Returns false for a conversion that it does not know.
bool put_conversion(Output& out, Conversion c, std::va_list& arguments) {
  switch (c.kind) {
    case 'p':
      c.kind = 'x';
      c.bits = 64;
      c.alternate = true;
      [[fallthrough]];
    case 'd':
    case 'i':
    case 'o':
    case 'u':
    case 'x':
    case 'X':
      put_integer(out, c, arguments);
      return true;
    case 'e':
    case 'E':
    case 'f':
    case 'F':
    case 'g':
    case 'G':
      put_real(out, c,
               c.long_double ? static_cast<double>(va_arg(arguments, long double))
                             : va_arg(arguments, double));
      return true;
    case 'c': {
      const auto letter = static_cast<char>(va_arg(arguments, int));
      put_padded(out, c, "", false, [&](Output& to) { to.put(letter); });
      return true;
    }
    case 's': {
      const char* text = va_arg(arguments, const char*);
      const std::size_t most = c.precision < 0 ? SIZE_MAX : c.precision;
      put_padded(out, c, "", false,
                 [&](Output& to) { to.put(text != nullptr ? text : "(null)", most); });
      return true;
    }
    case '%':
      out.put('%');
      return true;
    default:
      return false;
  }
}

int put_formatted(Output out, const char* format, std::va_list arguments) {
  for (; *format != '\0'; ++format) {
    const char* start = format;
    if (*format != '%') {
      out.put(*format);
    } else if (!put_conversion(out, read_conversion(++format, arguments), arguments)) {
      // Nothing says which arguments the rest would take, so it stays as it is.
      out.put(start);
      break;
    }
  }
  if (out.room > 0) out.buffer[out.count < out.room ? out.count : out.room - 1] = '\0';
  return static_cast<int>(out.count);
}

constexpr Output kConsole{true};

}  // namespace

#define ZEN2_RETURN_FORMATTED(...)                                 \
  std::va_list arguments;                                          \
  va_start(arguments, format);                                     \
  const int count = put_formatted(__VA_ARGS__, format, arguments); \
  va_end(arguments);                                               \
  return count

extern "C" {

[[gnu::weak]] void* stdout = nullptr;
[[gnu::weak]] void* stderr = nullptr;

[[gnu::weak]] int printf(const char* format, ...) { ZEN2_RETURN_FORMATTED(kConsole); }
[[gnu::weak]] int fprintf(void* /*stream*/, const char* format, ...) {
  ZEN2_RETURN_FORMATTED(kConsole);
}
[[gnu::weak]] int sprintf(char* buffer, const char* format, ...) {
  ZEN2_RETURN_FORMATTED({false, buffer, SIZE_MAX});
}
[[gnu::weak]] int snprintf(char* buffer, std::size_t size, const char* format, ...) {
  ZEN2_RETURN_FORMATTED({false, buffer, size});
}
[[gnu::weak]] int vprintf(const char* format, std::va_list arguments) {
  return put_formatted(kConsole, format, arguments);
}
[[gnu::weak]] int vfprintf(void* /*stream*/, const char* format, std::va_list arguments) {
  return put_formatted(kConsole, format, arguments);
}
[[gnu::weak]] int vsnprintf(char* buffer, std::size_t size, const char* format,
                            std::va_list arguments) {
  return put_formatted({false, buffer, size}, format, arguments);
}

// The compiler turns simple calls of the above into these.
[[gnu::weak]] int putchar(int letter) {
  write_console(static_cast<char>(letter));
  return static_cast<unsigned char>(letter);
}
[[gnu::weak]] int putc(int letter, void* /*stream*/) { return putchar(letter); }
[[gnu::weak]] int fputc(int letter, void* /*stream*/) { return putchar(letter); }
[[gnu::weak]] int fputs(const char* text, void* /*stream*/) {
  Output(kConsole).put(text);
  return 0;
}
[[gnu::weak]] int puts(const char* text) {
  fputs(text, stdout);
  return putchar('\n');
}
[[gnu::weak]] std::size_t fwrite(const void* data, std::size_t size, std::size_t count,
                                 void* /*stream*/) {
  for (std::size_t i = 0; i < size * count; ++i) write_console(static_cast<const char*>(data)[i]);
  return count;
}
[[gnu::weak]] int fflush(void* /*stream*/) { return 0; }

}  // extern "C"

}  // namespace zen2::firmware
