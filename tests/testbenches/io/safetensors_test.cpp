#include "zen2/testbenches/io/tensor/safetensors.h"

#include "refusal.h"
#include "zen2/testbenches/io/tensor/elements.h"
#include "zen2/tests/support/temp_dir.h"

namespace zen2::io {
namespace {

using testing::ElementsAre;

SafetensorsReader tensors_of(const std::string& header, const std::string& data) {
  return SafetensorsReader(InputFile::from_bytes(little_endian(header.size(), 8) + header + data));
}

// A file with the one tensor "t".
SafetensorsReader one_tensor(const std::string& dtype, const std::string& shape,
                             const std::string& data) {
  return tensors_of(R"({"t":{"dtype":")" + dtype + R"(","shape":)" + shape +
                        R"(,"data_offsets":[0,)" + std::to_string(data.size()) + "]}}",
                    data);
}

TEST(Safetensors, ReadsEveryFloatType) {
  EXPECT_THAT(one_tensor("F16", "[3]", little_endian(0x7bff'0001'c100, 6)).read("t").values,
              ElementsAre(-2.5F, 0x1p-24F, 65504.0F));
  EXPECT_THAT(one_tensor("BF16", "[]", little_endian(0xc020, 2)).read("t").values,
              ElementsAre(-2.5F));
  EXPECT_THAT(one_tensor("F64", "[1]", little_endian(0xc004ULL << 48, 8)).read("t").values,
              ElementsAre(-2.5F));
}

TEST(Safetensors, ReadsWhatItWrote) {
  const test::TempDir dir;
  write_safetensors(dir.path("w"),
                    {{"a", {{2, 1}, {1.5F, -2}}}, {"b", {{1}, {3}}}, {"c", {{0}, {}}}},
                    {{"format", "1"}});
  SafetensorsReader file{InputFile(dir.path("w"))};
  EXPECT_THAT(file.read("b").values, ElementsAre(3));
  EXPECT_THAT(file.read("a").values, ElementsAre(1.5F, -2));
  EXPECT_THAT(file.read("a").shape, ElementsAre(2, 1));
  EXPECT_EQ(file.metadata().at("format"), "1");

  const std::string whole = dir.read("w");
  for (std::size_t length = 0; length < whole.size(); ++length) {
    EXPECT_REFUSED(SafetensorsReader(InputFile::from_bytes(whole.substr(0, length))), "truncated");
  }
}

TEST(Safetensors, RefusesATensorOnlyWhenItIsRead) {
  SafetensorsReader file = one_tensor("I64", "[1]", little_endian(7, 8));
  EXPECT_REFUSED(file.read("t"), "has type \"I64\"");
  EXPECT_REFUSED(file.read("u"), "has no tensor \"u\"");
  EXPECT_REFUSED(one_tensor("F16", "[1]", little_endian(0x7e00, 2)).read("t"), "is nan");
}

TEST(Safetensors, RefusesALyingHeader) {
  EXPECT_REFUSED(one_tensor("F32", "[2]", "abcd"), "does not fit");
  EXPECT_REFUSED(one_tensor("F32", "[4611686018427387905]", "abcd"), "does not fit");
  EXPECT_REFUSED(one_tensor("F32", "[-1]", "abcd"), "lacks a valid");
  EXPECT_REFUSED(tensors_of(R"({"t":3})", ""), "lacks a valid");
  EXPECT_REFUSED(tensors_of("{]", ""), "not valid JSON");
  const std::string entry = R"({"dtype":"F32","shape":[1],"data_offsets":[0,4]})";
  EXPECT_REFUSED(tensors_of("{\"a\":" + entry + ",\"b\":" + entry + "}", "abcd"), "overlap");
  EXPECT_REFUSED(SafetensorsReader(InputFile::from_bytes("version https://git-lfs")), "Git LFS");
}

}  // namespace
}  // namespace zen2::io
