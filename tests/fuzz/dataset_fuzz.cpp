#include "fuzz.h"
#include "zen2/testbenches/io/table/dataset.h"

void zen2::fuzz::parse(std::string_view bytes) {
  constexpr const char* kLabelColumns[] = {"", "1", "y"};
  const io::Dataset data =
      io::read_dataset(io::InputFile::from_bytes(bytes), kLabelColumns[bytes.size() % 3]);
  require_sound(data.features);
  require(data.labels.size() == data.features.rows);
  require(data.feature_names.size() == data.features.cols);
  require(data.label_values.empty() || data.label_values.size() == data.labels.size());
}
