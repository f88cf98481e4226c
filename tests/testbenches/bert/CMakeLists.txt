zen2_tests(bert_tests LIBRARIES zen2_bert)
