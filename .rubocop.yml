AllCops:
  TargetRubyVersion: 3.1
  NewCops: enable
  SuggestExtensions: false
  Exclude:
    - "{pkg,target,tmp,vendor}/**/*"

Style/StringLiterals:
  EnforcedStyle: double_quotes

# Ruby 3.1 and 3.3.0 reject an anonymous block in some of the places where this cop asks for one.
Naming/BlockForwarding:
  Enabled: false

# A value may be a BasicObject, which has no is_a?.
Style/CaseEquality:
  AllowOnConstant: true

# Everything that is loaded was dumped by this same program.
Security/MarshalLoad:
  Enabled: false

Style/Documentation:
  Include:
    - "lib/**/*"

Metrics/AbcSize:
  Max: 25

Metrics/MethodLength:
  Max: 15

# A spec is one long block.
Metrics/BlockLength:
  Exclude:
    - "spec/**/*"

Metrics/ModuleLength:
  Exclude:
    - "spec/support/tours.rb"
