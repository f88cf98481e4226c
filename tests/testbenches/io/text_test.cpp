#include <unistd.h>

#include <random>

#include "refusal.h"
#include "zen2/testbenches/io/table/csv.h"
#include "zen2/tests/support/temp_dir.h"

namespace zen2::io {
namespace {

using Rows = std::vector<std::vector<std::string>>;

template <typename Unit>
std::string wide_bytes(const std::basic_string<Unit>& text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof unit; ++i) {
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
    }
  }
  return bytes;
}

Rows rows_of(std::string_view text, CsvOptions options = {}) {
  CsvReader csv(InputFile::from_bytes(text), options);
  Rows rows;
  for (CsvRow row; csv.next(row);) rows.push_back(row.cells);
  return rows;
}

std::vector<double> numbers_of(const std::vector<std::string>& cells, char delimiter) {
  NumberParser parser("input", delimiter);
  std::vector<double> values;
  values.reserve(cells.size());
  for (const std::string& cell : cells) values.push_back(parser.parse(cell, values.size() + 1, 1));
  parser.finish();
  return values;
}

TEST(TextFile, DecodesEveryUnicodeEncodingAndLineEnd) {
  const std::string clean = "a\u00b5\n\U0001f600\n\nz";
  EXPECT_EQ(decode_text("\ufeffa\u00b5\r\n\U0001f600\r\r\nz"), clean);
  for (const bool big_endian : {false, true}) {
    for (const int skip_mark : {0, 1}) {
      const std::u16string utf16 = u"\ufeffa\u00b5\r\n\U0001f600\n\rz";
      const std::u32string utf32 = U"\ufeffa\u00b5\r\n\U0001f600\n\rz";
      EXPECT_EQ(decode_text(wide_bytes(utf16.substr(skip_mark), big_endian)), clean);
      EXPECT_EQ(decode_text(wide_bytes(utf32.substr(skip_mark), big_endian)), clean);
    }
  }
}

TEST(TextFile, LineEndsAndCharactersMayStraddleChunks) {
  for (std::size_t length = 65532; length < 65538; ++length) {
    const std::string line(length, 'x');
    EXPECT_EQ(decode_text(line + "\r\n\u20ac"), line + "\n\u20ac");
    EXPECT_EQ(decode_text(wide_bytes(std::u16string(length, u'x') + u"\U0001f600", false)),
              line + "\U0001f600");
  }
}

TEST(TextFile, NamesWhatIsNotText) {
  EXPECT_REFUSED(decode_text("a\nb\ncaf\xe9\n", "f"), "f: line 3: byte 0xE9 is not valid UTF-8");
  EXPECT_REFUSED(decode_text(wide_bytes<char16_t>(u"\ufeffa\nb", false) + "c"),
                 "line 2: is damaged");
  EXPECT_REFUSED(decode_text(wide_bytes<char16_t>({u'a', 0xd800}, true)), "truncated UTF-16");
  EXPECT_REFUSED(decode_text(std::string("abc\0", 4)), "not text");
  EXPECT_REFUSED(decode_text("PK\x03\x04"), ".xlsx");
}

TEST(TextFile, ReadsPipesAndRefusesMissingFilesFoldersAndLargeFiles) {
  const test::TempDir dir;
  EXPECT_REFUSED(read_text(dir.path("none")), "none: cannot be read: No such file");
  EXPECT_REFUSED(read_text(dir.path()), "is a folder");
  EXPECT_REFUSED(read_text(dir.write("big", "12345"), 4), "limit of 4 bytes");
  EXPECT_EQ(read_text(dir.path("big"), 5), "12345");

  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  ASSERT_EQ(write(ends[1], "a\r\n", 3), 3);
  close(ends[1]);
  EXPECT_EQ(read_text("/dev/fd/" + std::to_string(ends[0])), "a\n");
  close(ends[0]);
}

TEST(TextFile, TrimsAndQuotesUsersText) {
  EXPECT_EQ(trim("\u00a0\t a b\u00e0\u200b\u3000 "), "a b\u00e0");
  EXPECT_EQ(excerpt("a\x1b[2J"), "\"a?[2J\"");
  EXPECT_LT(excerpt(std::string(1000, 'x')).size(), 70U);
}

TEST(CsvReader, FollowsRfc4180AndCountsLines) {
  CsvReader csv(InputFile::from_bytes("a, \"b,\"\"c\"\"\nd\" ,5\" disk\n\n,,\ne,\n"));
  CsvRow row;
  ASSERT_TRUE(csv.next(row));
  EXPECT_THAT(row.cells, testing::ElementsAre("a", "b,\"c\"\nd", "5\" disk"));
  ASSERT_TRUE(csv.next(row));
  EXPECT_THAT(row.cells, testing::ElementsAre("e", ""));
  EXPECT_EQ(row.line, 5U);
  EXPECT_FALSE(csv.next(row));
}

TEST(CsvReader, FindsTheDelimiter) {
  const Rows commas = {{"1,5", "2"}, {"3", "4,5"}};
  EXPECT_EQ(rows_of("1,5;2\n3;4,5\n"), commas);
  EXPECT_EQ(rows_of("1,5\t2\n3\t4,5\n"), commas);
  EXPECT_EQ(rows_of("sep=|\n1,5|2\n3|4,5\n"), commas);
  EXPECT_EQ(rows_of("\"1,5\",2\n3,\"4,5\"\n"), commas);
  EXPECT_EQ(rows_of("1,\t2\n3,\t4\n"), (Rows{{"1", "2"}, {"3", "4"}}));
  EXPECT_EQ(rows_of("1,a; b\n2,c\n"), (Rows{{"1", "a; b"}, {"2", "c"}}));
  EXPECT_EQ(rows_of("# a, b\n  1   2\n3 4\n", {0, true}), (Rows{{"1", "2"}, {"3", "4"}}));
  EXPECT_EQ(rows_of("#N/A,1\n", {0, true}), (Rows{{"#N/A", "1"}}));
}

TEST(CsvReader, RefusesBrokenQuotes) {
  EXPECT_REFUSED(rows_of("a,b\nc,\"d\ne,f\n"), "line 2, column 2: a quote opens");
  EXPECT_REFUSED(rows_of("a,b\nc,\"d\"e\n"), "line 2, column 2: text follows");
}

TEST(CsvLine, KeepsTextFromBecomingAFormula) {
  EXPECT_EQ(CsvLine().text("=1+1").text(" @a").text("-5").number(-0.1).integer(1ULL << 40).str(),
            "'=1+1,' @a,-5,-0.1,1099511627776\n");
  EXPECT_EQ(CsvLine().text("").text("a;=1").str(), ",\"a;=1\"\n");
}

TEST(CsvLine, RandomTextReadsBack) {
  std::mt19937 random(1);
  const std::string alphabet = "ab,;\t\"\n ";
  Rows rows(300, std::vector<std::string>(3, "x"));
  std::string text;
  for (auto& row : rows) {
    CsvLine line;
    for (std::string& cell : row) {
      for (auto n = random() % 6; n > 0; --n) cell += alphabet[random() % alphabet.size()];
      line.text(cell += 'x');
    }
    text += line.str();
  }
  EXPECT_EQ(rows_of(text), rows);
}

TEST(Number, ReadsLocalSpellings) {
  using testing::ElementsAre;
  EXPECT_THAT(numbers_of({"+1.5E3", "\u22122", ".5", "1.234", "1,234.5", "1e-999"}, ','),
              ElementsAre(1500, -2, 0.5, 1.234, 1234.5, 0));
  EXPECT_THAT(numbers_of({"1,234", "-0,5e1", "1.234,5", "1\u00a0234"}, '\t'),
              ElementsAre(1.234, -5, 1234.5, 1234));
  EXPECT_THAT(numbers_of({"1,234"}, ';'), ElementsAre(1.234));
  for (const char* text :
       {"", "-", "--1", "1,2,3", "1.2.3", "0x10", "1 2", "5%", "1e", ",", "1,23.4"}) {
    EXPECT_EQ(parse_number(text), std::nullopt) << text;
  }
}

TEST(Number, RefusesWhatItWouldHaveToGuess) {
  EXPECT_REFUSED(numbers_of({"7", "1,234"}, ','), "line 2, column 1: \"1,234\" is ambiguous");
  EXPECT_REFUSED(numbers_of({"1,234", "0.5"}, ';'), "ambiguous");
  EXPECT_REFUSED(numbers_of({"1.234", "0,5"}, ';'), "ambiguous");
  EXPECT_REFUSED(numbers_of({"1.234"}, ';'), "ambiguous");
  EXPECT_REFUSED(numbers_of({"0.5", "0,5"}, ';'), "decimal comma");
  EXPECT_REFUSED(numbers_of({"NaN"}, ','), "is NaN");
  EXPECT_REFUSED(numbers_of({"1e999"}, ','), "is infinite");
}

}  // namespace
}  // namespace zen2::io
