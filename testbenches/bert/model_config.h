#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "zen2/testbenches/bert/model.h"
#include "zen2/testbenches/io/text/json_value.h"

// The meaning of a checkpoint's config.json.
namespace zen2::bert {

// Refuses other architectures, and options of BERT that are not implemented.
BertConfig parse_bert_config(const io::JsonValue& json);

// The class of transformers that saved the model, such as "BertModel"; empty if not stated.
std::string architecture_name(const io::JsonValue& json);

// From id2label, or else LABEL_0, LABEL_1, ... as in transformers.
std::vector<std::string> parse_label_names(const io::JsonValue& json, std::size_t classes);

}  // namespace zen2::bert
