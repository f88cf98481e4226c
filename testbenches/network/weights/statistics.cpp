#include "zen2/testbenches/network/weights/statistics.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/firmware/arithmetic/walk.h"
#include "zen2/models/physics/random.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/warnings.h"

namespace zen2::network {

std::string StatisticsSource::text() const {
  return from_inputs ? fmt::format("the first {} of these inputs", samples)
                     : fmt::format("{} other samples", samples);
}

bool needs_statistics(const platforms::PlatformConfig& config, bool has_weights, bool given) {
  const firmware::Conditioning conditioning = bench::conditioning_of(config);
  const bool needed =
      has_weights && (conditioning.means || conditioning.balance || config.adc_headroom() > 0);
  if (given && !needed)
    bench::warn("the statistics have no effect: this run prepares no weights on samples");
  return needed;
}

void draw_vectors(const float* data, const firmware::LineLayout& vectors, Int draws,
                  SampledLayer& layer) {
  const Int count = vectors.lines(), inner = vectors.inner();
  draws = std::min(draws, count);
  layer.vectors += count;
  for (Int i = 0; i < draws; ++i) {
    // Anywhere in its stretch, so that it keeps to no token's place and no image's column.
    const Int first = i * count / draws, length = (i + 1) * count / draws - first;
    layer.inputs.resize(layer.inputs.size() + inner);
    const auto drawn = layer.inputs.end() - inner;
    copy_lines(data, vectors, first + models::random_bits(0, layer.inputs.size()) % length, 1,
               &*drawn);
    if (!std::all_of(drawn, layer.inputs.end(), [](float x) { return std::isfinite(x); })) {
      layer.inputs.erase(drawn, layer.inputs.end());
      layer.left_out = true;
    }
  }
}

std::vector<WeightMatrix> weight_matrices(const Program& program) {
  std::vector<WeightMatrix> matrices(program.weight_count);
  for (const CompiledLayer& layer : program.layers) {
    int place = 0;
    for (std::size_t i = layer.first; i < layer.end; ++i) {
      const firmware::Instruction& product = program.instructions[i];
      if (product.weights < 0 || matrices[product.weights].buffer) continue;
      const firmware::Access& access = product.operands[firmware::kA];
      const std::shared_ptr<Buffer>& buffer = program.buffers[access.buffer].buffer;
      const auto* data = reinterpret_cast<const float*>(buffer->data.get());
      const auto at = [](std::int64_t size) { return static_cast<std::uint32_t>(size); };
      const firmware::MatrixView<const float> values{
          data != nullptr ? data + access.offset : nullptr, at(product.extents[0]),
          at(product.extents[1]), at(access.strides[0]), at(access.strides[1])};
      matrices[product.weights] = {
          fmt::format("{} {} {} {}×{}", layer.name, layer.node, place++, values.rows, values.cols),
          buffer, values};
    }
  }
  return matrices;
}

void Statistics::add(const Program& program, const std::vector<io::RawTensor>& inputs) {
  const std::vector<WeightMatrix> matrices = weight_matrices(program);
  std::vector<double> vectors(matrices.size()), due(matrices.size());
  for (const firmware::Instruction& instruction : program.instructions) {
    if (instruction.weights >= 0) vectors[instruction.weights] += instruction.line_length();
  }
  HostMemory memory(program, std::ref(kept_));
  memory.feed(inputs);
  for (const firmware::Instruction& instruction : program.instructions) {
    const auto buffers = memory.buffers_of(instruction);
    if (const std::int32_t index = instruction.weights; index >= 0) {
      const WeightMatrix& matrix = matrices[index];
      SampledLayer& layer =
          layers_.try_emplace(matrix.name, matrix.buffer, SampledLayer{matrix.values})
              .first->second.second;
      const firmware::Walk walk(instruction, buffers.data(), 0);
      due[index] += std::min(1.0, std::ceil(1.0 * kSampledVectors / calls_) / vectors[index]) *
                    instruction.line_length();
      const Int draws = std::llround(due[index]);
      due[index] -= draws;
      draw_vectors(walk.at<float>(firmware::kB), walk.vectors(), draws, layer);
    }
    if (instruction.cached && instruction.primitive == firmware::Primitive::kProduct) {
      const Buffer& cache = *program.buffers[instruction.operands[firmware::kA].buffer].buffer;
      sample_cache(*cache.kept, instruction, buffers.data());
    }
    run_on_host(instruction, buffers);
  }
  macs_ += program.macs();
}

void Statistics::sample_cache(const Kept& cache, const firmware::Instruction& product,
                              void* const* buffers) {
  const Int heads = cache.shape[1], draws = 1 + kSampledVectors / (cache.shape[0] * calls_);
  const bool keys = cache.kind == Kept::kKeys;
  firmware::Walk walk(product, buffers, product.rank - 3);
  for (Int index = 0; !walk.done(); walk.advance(), ++index) {
    const Head fresh{cache.kind, static_cast<std::uint32_t>(cache.shape[3])};
    Head& head = heads_.try_emplace(head_name(cache, index % heads), fresh).first->second;
    const firmware::MatrixView<const float> w = walk.matrix(firmware::kA);
    draw_vectors(w.data, firmware::LineLayout::of(keys ? w : w.transposed()), draws, head.tokens);
    if (keys) draw_vectors(walk.at<float>(firmware::kB), walk.vectors(), draws, head.queries);
  }
}

Foldings Statistics::fold(const firmware::Conditioning& conditioning, double direction_share) && {
  std::vector<SampledLayer> layers;
  layers.reserve(layers_.size());
  for (auto& [name, layer] : layers_) layers.push_back(std::move(layer.second));
  std::vector<Folding> folded =
      network::fold(std::move(layers), conditioning, direction_share * macs_);
  Foldings foldings;
  for (const auto& [name, layer] : layers_)
    foldings.emplace(name, std::move(folded[foldings.size()]));
  for (const auto& [name, head] : heads_) {
    foldings[name] =
        head.kind == Kept::kKeys
            ? fold_keys(head.tokens.inputs, head.queries.inputs, head.width, conditioning)
            : fold_values(head.tokens.inputs, head.width, conditioning);
  }
  return foldings;
}

}  // namespace zen2::network
