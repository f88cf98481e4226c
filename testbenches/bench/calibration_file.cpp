#include "zen2/testbenches/bench/calibration_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "zen2/models/physics/design.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bench {
namespace {

using FileJson = nlohmann::ordered_json;

constexpr const char* kKind = "zen2sim calibration";
constexpr std::size_t kLargestFileBytes = std::size_t{1} << 30;

// The layout of the file, once for both directions. `io` takes a key and a member.
template <class Io>
void visit_device(Io& io, firmware::DeviceRecord& record, float* table) {
  io("outcome", record.outcome);
  io("v_pi_volts", record.v_pi_volts);
  io("valley_volts", record.valley_volts);
  io("peak_volts", record.peak_volts);
  io("contrast", record.contrast);
  io("fit_residual", record.fit_residual);
  io("direction_residual", record.direction_residual);
  io("table", table, kTableNodes);
}

template <class Io>
void visit_calibration(Io& io, Calibration& c) {
  const std::size_t n = c.size;
  io("light_level", c.light_level);
  io("readout_noise", c.readout_noise);
  io("averages", c.averages);
  io("rows_disabled", c.rows_disabled.data(), n);
  io("columns_disabled", c.columns_disabled.data(), n);
  io.list("lanes", c.lanes.size(), [&](std::size_t i) {
    io("laser_tune", c.lanes[i].laser_tune);
    io("phase_error_rad", c.lanes[i].phase_error_rad);
  });
  io.list("groups", c.groups.size(), [&](std::size_t i) {
    io.address({i / n, i % n});
    io("scores", c.groups[i].scores, firmware::kCandidates);
    io("chosen", c.groups[i].chosen);
  });
  io.list("rows", c.rows.size(), [&](std::size_t i) {
    io.address({i / n, i % n});
    io("outcome", c.rows[i].outcome);
    io("dark", c.rows[i].dark, 2);
    io("lit", c.rows[i].lit, 2);
    io("table", &c.row_table[3 * i], 3);
  });
  io.list("modulators", c.modulators.size(), [&](std::size_t i) {
    io.address({i / n / 2, i / n % 2, i % n});
    io("bias_code", c.bias_table[i]);
    visit_device(io, c.modulators[i], &c.input_table[i * kTableNodes]);
  });
  io.list("cells", c.cells.size(), [&](std::size_t i) {
    io.address({i / n / n, i / n % n, i % n});
    visit_device(io, c.cells[i], &c.weight_table[i * kTableNodes]);
  });
  if (c.equalizer.empty()) return;
  io.list("equalizer", c.equalizer.size(), [&](std::size_t i) {
    io.address({i / n, i % n});
    io("gain", c.equalizer[i].gain);
    io("echo", c.equalizer[i].echo);
    io("bias", c.equalizer[i].bias);
  });
}

// Writes a record to a line, and each float32 in its shortest form, as the JSON library cannot.
class RecordWriter {
 public:
  explicit RecordWriter(io::AtomicFile& file) : file_(file) {}

  template <class T>
  void operator()(const char* key, T value) {
    field(key, fmt::to_string(value));
  }
  void operator()(const char* key, firmware::Outcome outcome) {
    field(key, '"' + outcome_names()[static_cast<int>(outcome)] + '"');
  }
  template <class T>
  void operator()(const char* key, const T* values, std::size_t count) {
    field(key, fmt::format("[{}]", fmt::join(values, values + count, ", ")));
  }
  void address(const std::vector<std::size_t>& parts) { (*this)("at", parts.data(), parts.size()); }

  template <class Visit>
  void list(const char* key, std::size_t count, Visit visit) {
    field(key, "[");
    for (std::size_t i = 0; i < count; ++i) {
      separator_ = i == 0 ? "\n{" : "},\n{";
      in_record_ = true;
      visit(i);
    }
    file_.write("}]");
    separator_ = ",\n";
    in_record_ = false;
  }

 private:
  void field(const char* key, const std::string& value) {
    file_.write(fmt::format("{}\"{}\": {}", separator_, key, value));
    separator_ = in_record_ ? ", " : ",\n";
  }

  io::AtomicFile& file_;
  const char* separator_ = ",\n";
  bool in_record_ = false;
};

class RecordReader {
 public:
  RecordReader(const FileJson& root, const std::string& name) : object_(&root), name_(name) {}

  template <class T>
  void operator()(const char* key, T& value) {
    value = number<T>(member(key), key);
  }
  void operator()(const char* key, firmware::Outcome& outcome) {
    const std::vector<std::string>& names = outcome_names();
    const FileJson& text = member(key);
    const auto found =
        std::find(names.begin(), names.end(), text.is_string() ? text.get<std::string>() : "");
    if (found == names.end()) fail(key, "is not a known outcome");
    outcome = static_cast<firmware::Outcome>(found - names.begin());
  }
  template <class T>
  void operator()(const char* key, T* values, std::size_t count) {
    const FileJson& entries = array(key, count);
    for (std::size_t i = 0; i < count; ++i) values[i] = number<T>(entries[i], key);
  }
  void address(const std::vector<std::size_t>& parts) {
    if (member("at") != FileJson(parts)) fail("at", "is out of order");
  }

  template <class Visit>
  void list(const char* key, std::size_t count, Visit visit) {
    const FileJson* root = object_;
    const FileJson& entries = array(key, count);
    for (std::size_t i = 0; i < count; ++i) {
      object_ = &entries[i];
      place_ = fmt::format("{}[{}].", key, i);
      visit(i);
    }
    object_ = root;
    place_.clear();
  }

  const FileJson& member(const char* key) const {
    if (!object_->is_object() || !object_->contains(key)) fail(key, "is missing");
    return object_->at(key);
  }
  [[noreturn]] void fail(const char* key, const std::string& cause) const {
    throw InputError(fmt::format("{}: {}{} {}", name_, place_, key, cause));
  }

 private:
  const FileJson& array(const char* key, std::size_t count) const {
    const FileJson& entries = member(key);
    if (!entries.is_array() || entries.size() != count) {
      fail(key, fmt::format("must be a list of {} entries", count));
    }
    return entries;
  }
  template <class T>
  T number(const FileJson& entry, const char* key) const {
    const double value = entry.is_number() ? entry.get<double>() : NAN;
    if (!(std::abs(value) <= 0x1p24) || (std::is_unsigned_v<T> && value < 0) ||
        (std::is_integral_v<T> && value != std::floor(value))) {
      fail(key, "is not a number in range");
    }
    return static_cast<T>(value);
  }

  const FileJson* object_;
  const std::string& name_;
  std::string place_;
};

FileJson hardware_settings(const platforms::PlatformConfig& config) {
  FileJson settings;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    if (setting.has(platforms::kShapes))
      settings[setting.key] = platforms::to_text(setting.get(config));
  }
  return settings;
}

// Only the keys in the file count, so that a setting added later does not void it. Returns the
// keys that it lacks.
std::set<std::string> check_same_hardware(const RecordReader& reader, const std::string& name,
                                          const platforms::PlatformConfig& config) {
  const FileJson& stored = reader.member("hardware");
  if (!stored.is_object() || !stored.contains("chip.seed")) reader.fail("hardware", "is damaged");
  const FileJson present = hardware_settings(config);
  std::vector<std::string> differences;
  for (const auto& [key, value] : stored.items()) {
    if (!value.is_string()) reader.fail("hardware", "is damaged");
    if (present.contains(key) && present[key] == value) continue;
    differences.push_back(fmt::format("{} is {} there and {} here", key, value.get<std::string>(),
                                      present.value(key, "unknown")));
  }
  if (differences.empty()) {
    std::set<std::string> later;
    for (const auto& [key, value] : present.items()) {
      if (!stored.contains(key)) later.insert(key);
    }
    return later;
  }
  if (const std::size_t count = differences.size(); count > 6) {
    differences.resize(5);
    differences.push_back(fmt::format("and {} more", count - 5));
  }
  throw InputError(
      fmt::format("{}: this calibration is for other hardware: {}. Match the settings, "
                  "or calibrate again",
                  name, fmt::join(differences, "; ")));
}

void check_loadable(const RecordReader& reader, const Calibration& c,
                    const platforms::PlatformConfig& config) {
  if (!(c.light_level > 0 && c.light_level <= 1)) reader.fail("light_level", "must be in (0, 1]");
  if (c.rows_in_use().empty()) reader.fail("rows_disabled", "leaves no row");
  if (c.columns_in_use().empty()) reader.fail("columns_disabled", "leaves no column");
  for (const firmware::EqualizerRecord& row : c.equalizer) {
    if (!(row.gain > 0 && std::abs(row.echo) < 1)) {
      reader.fail("equalizer", "needs gains above 0 and echoes between -1 and 1");
    }
  }
  for (const firmware::LaneRecord& lane : c.lanes) {
    if (std::abs(lane.laser_tune * config.accelerator.laser.tuning_step_m) >
        models::kLaserTuningRangeM) {
      reader.fail("laser_tune", "is beyond the laser's range");
    }
  }
}

}  // namespace

void write_calibration(const std::string& path, const Calibration& calibration,
                       const platforms::PlatformConfig& config) {
  io::AtomicFile file(path);
  file.write(
      fmt::format("{{\"kind\": \"{}\",\n\"format\": {},\n\"waveform\": \"triangular\",\n"
                  "\"hardware\": {}",
                  kKind, kCalibrationFormat, hardware_settings(config).dump(2)));
  RecordWriter writer(file);
  Calibration copy = calibration;
  visit_calibration(writer, copy);
  file.write("\n}\n");
  file.commit();
}

Calibration parse_calibration(const std::string& text, const std::string& name,
                              const platforms::PlatformConfig& config) {
  FileJson root;
  try {
    root = FileJson::parse(text, [&](int depth, FileJson::parse_event_t, FileJson&) {
      if (depth > 8) throw InputError(name + ": not a calibration file: it nests too deeply");
      return true;
    });
  } catch (const FileJson::exception& error) {
    const std::string_view what = error.what();
    throw InputError(fmt::format("{}: not a whole calibration file: {}", name,
                                 what.substr(what.find("] ") + 2, 160)));
  }
  if (!root.is_object() || root["kind"] != kKind) {
    throw InputError(name + ": not a calibration file; `zen2sim calibrate --out FILE` makes one");
  }
  RecordReader reader(root, name);
  int format = 0;
  reader("format", format);
  if (format != kCalibrationFormat) {
    reader.fail("format",
                fmt::format("is {}, but this zen2sim reads format {}", format, kCalibrationFormat));
  }
  Calibration calibration(config.accelerator);
  calibration.later_settings = check_same_hardware(reader, name, config);
  if (root.contains("equalizer")) calibration.equalizer.resize(calibration.rows.size());
  visit_calibration(reader, calibration);
  check_loadable(reader, calibration, config);
  return calibration;
}

Calibration read_calibration(const std::string& path, const platforms::PlatformConfig& config) {
  return parse_calibration(io::read_text(path, kLargestFileBytes), path, config);
}

}  // namespace zen2::bench
