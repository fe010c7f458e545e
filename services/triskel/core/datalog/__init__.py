"""The rule engine: semi-naive evaluation and delete-and-rederive, over columns of ids.

    rules, profiles, axioms, datatypes  the built-in rules of RDFS and OWL 2 RL, as data
    user_rules, termination             the users' own rules, and the check that they terminate
    program, compiled, lists            rules compiled against the schema
    facts, equality, overlay            triples in memory, owl:sameAs, and both overlaid on the store
    firing, guards, premises            applying rules
    transitive, spellings               transitive rules as a graph search, and keys by value
    closure, contradictions             maintaining the closure, and finding inconsistencies in it

It may import `core.engine` and all below that.
"""
