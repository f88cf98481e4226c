#include "zen2/platforms/cpu/elf_image.h"

#include <cxxabi.h>
#include <elf.h>
#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <memory>

#include "zen2/firmware/hal/memory_map.h"
#include "zen2/platforms/input_error.h"

namespace zen2::platforms {
namespace {

constexpr std::size_t kLongestSymbol = 512;
constexpr std::size_t kMostSymbols = 1 << 18;
constexpr std::size_t kMostSegments = 32;

std::string demangled(const std::string& name) {
  if (name.rfind("_Z", 0) != 0) return name;
  const std::unique_ptr<char, decltype(&std::free)> plain(
      abi::__cxa_demangle(name.c_str(), nullptr, nullptr, nullptr), std::free);
  return plain ? plain.get() : name;
}

}  // namespace

// Every read is checked against the file's length.
class ElfImage::Reader {
 public:
  Reader(std::string_view file, const std::string& name) : file_(file), name_(name) {
    if (file.substr(0, SELFMAG) != ELFMAG) fail("not an ELF file");
    header = entry<Elf64_Ehdr>(0, 0);
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_ident[EI_DATA] != ELFDATA2LSB ||
        header.e_machine != EM_AARCH64) {
      fail("not built for little-endian AArch64; use the toolchain file in docs/firmware.md");
    }
    if (header.e_type != ET_EXEC) fail("not a static executable; link it with zen2_add_firmware()");
  }

  Elf64_Ehdr header{};

  std::string_view bytes(std::uint64_t offset, std::uint64_t count) const {
    if (offset > file_.size() || count > file_.size() - offset)
      fail("the file is truncated or damaged");
    return file_.substr(offset, count);
  }
  template <class T>
  T entry(std::uint64_t table_offset, std::uint64_t index) const {
    T value{};
    std::memcpy(&value, bytes(table_offset, (index + 1) * sizeof(T)).data() + index * sizeof(T),
                sizeof(T));
    return value;
  }
  [[noreturn]] void fail(const std::string& cause) const { throw InputError(name_ + ": " + cause); }

 private:
  std::string_view file_;
  const std::string& name_;
};

ElfImage::ElfImage(std::string_view file, const std::string& name) {
  const Reader reader(file, name);
  entry_ = reader.header.e_entry;
  read_segments(reader);
  read_symbols(reader);
}

void ElfImage::read_segments(const Reader& file) {
  for (unsigned i = 0; i < file.header.e_phnum; ++i) {
    const auto part = file.entry<Elf64_Phdr>(file.header.e_phoff, i);
    if (part.p_type != PT_LOAD || part.p_memsz == 0) continue;
    if (part.p_vaddr < firmware::kRamBase || part.p_vaddr > firmware::kStackTop ||
        part.p_memsz > firmware::kStackTop - part.p_vaddr) {
      file.fail(fmt::format(
          "it loads {} bytes at {:#x}, but a program must lie from {:#x} to {:#x}; link "
          "it with zen2_add_firmware()",
          part.p_memsz, part.p_vaddr, firmware::kRamBase, firmware::kStackTop));
    }
    if (part.p_filesz > part.p_memsz || segments_.size() == kMostSegments)
      file.fail("its segments are damaged");
    segments_.push_back(
        {part.p_vaddr, part.p_memsz, std::string(file.bytes(part.p_offset, part.p_filesz))});
  }
  const auto holds_entry = [&](const Segment& s) { return entry_ - s.address < s.bytes.size(); };
  if (std::none_of(segments_.begin(), segments_.end(), holds_entry)) {
    file.fail(fmt::format("it has no code at its entry point {:#x}", entry_));
  }
}

void ElfImage::read_symbols(const Reader& file) {
  for (unsigned i = 0; i < file.header.e_shnum; ++i) {
    const auto table = file.entry<Elf64_Shdr>(file.header.e_shoff, i);
    if (table.sh_type != SHT_SYMTAB) continue;
    const auto strings = file.entry<Elf64_Shdr>(file.header.e_shoff, table.sh_link);
    const std::string_view names = file.bytes(strings.sh_offset, strings.sh_size);
    for (std::uint64_t k = 0;
         k < table.sh_size / sizeof(Elf64_Sym) && symbols_.size() < kMostSymbols; ++k) {
      const auto symbol = file.entry<Elf64_Sym>(table.sh_offset, k);
      if (ELF64_ST_TYPE(symbol.st_info) > STT_FUNC || symbol.st_name >= names.size()) continue;
      std::string_view name = names.substr(symbol.st_name, kLongestSymbol);
      name = name.substr(0, name.find('\0'));
      // Names with $ only mark where code and data start.
      if (!name.empty() && name[0] != '$')
        symbols_.push_back({symbol.st_value, symbol.st_size, std::string(name)});
    }
    return;
  }
}

std::string ElfImage::describe(std::uint64_t address) const {
  // A label in assembly has no size; it is taken to reach this far.
  constexpr std::uint64_t kLabelBytes = 256;
  const Symbol* best = nullptr;
  for (const Symbol& symbol : symbols_) {
    const bool covers =
        address - symbol.address < (symbol.size_bytes > 0 ? symbol.size_bytes : kLabelBytes);
    if (covers && (best == nullptr || symbol.address > best->address)) best = &symbol;
  }
  if (best == nullptr) return fmt::format("{:#x}", address);
  return fmt::format("{:#x} ({}+{:#x})", address, demangled(best->name), address - best->address);
}

}  // namespace zen2::platforms
