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

# A Ractor's block cannot see the variables that its parameters stand in for.
Lint/ShadowingOuterLocalVariable:
  Exclude:
    - "bench/**/*"

# The README and the generated documentation say what these are, once.
Style/Documentation:
  Include:
    - "lib/**/*"

Metrics/AbcSize:
  Max: 25

Metrics/MethodLength:
  Max: 15

# Specs and benchmark rows are lists of blocks.
Metrics/BlockLength:
  Exclude:
    - "spec/**/*"

Metrics/ModuleLength:
  Exclude:
    - "spec/support/tours.rb"
