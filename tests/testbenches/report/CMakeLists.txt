zen2_tests(report_tests LIBRARIES zen2_report)
