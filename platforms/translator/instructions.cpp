#include "zen2/platforms/translator/instructions.h"

#include <dlfcn.h>

#include <algorithm>
#include <cstdio>

namespace zen2::platforms::a64 {
namespace {

template <class Signature>
Signature* llvm_function(const char* name) {
  return reinterpret_cast<Signature*>(dlsym(RTLD_DEFAULT, name));
}

// By the C interface of the LLVM that dynarmic has loaded, if it was built with one. Looking the
// functions up saves a build dependency on that very version.
std::string disassemble(std::uint32_t word) {
  for (const char* name : {"LLVMInitializeAArch64TargetInfo", "LLVMInitializeAArch64TargetMC",
                           "LLVMInitializeAArch64Disassembler"}) {
    auto* initialize = llvm_function<void()>(name);
    if (initialize == nullptr) return "";
    initialize();
  }
  auto* create =
      llvm_function<void*(const char*, const char*, const char*, void*, int, void*, void*)>(
          "LLVMCreateDisasmCPUFeatures");
  auto* decode =
      llvm_function<std::size_t(void*, void*, std::uint64_t, std::uint64_t, char*, std::size_t)>(
          "LLVMDisasmInstruction");
  auto* dispose = llvm_function<void(void*)>("LLVMDisasmDispose");
  if (create == nullptr || decode == nullptr || dispose == nullptr) return "";
  void* context = create("aarch64", "", "+v8.6a,+crypto,+fullfp16,+fp16fml,+sve2", nullptr, 0,
                         nullptr, nullptr);
  if (context == nullptr) return "";
  char line[128] = {};
  decode(context, &word, sizeof word, 0, line, sizeof line);
  dispose(context);
  std::string text = line;
  std::replace(text.begin(), text.end(), '\t', ' ');
  return text.erase(0, text.find_first_not_of(' '));
}

}  // namespace

std::string describe(std::uint32_t word) {
  char number[16];
  std::snprintf(number, sizeof number, "0x%08x", word);
  const std::string name = disassemble(word);
  return name.empty() ? number : "`" + name + "` (" + number + ")";
}

}  // namespace zen2::platforms::a64
