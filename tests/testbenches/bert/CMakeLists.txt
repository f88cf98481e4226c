zen2_tests(bert_tests SYSTEMC LIBRARIES zen2_bert)
